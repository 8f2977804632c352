"""Fails if a Markdown link or its anchor leads nowhere, or if any file cites a missing page."""

import re
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

FENCED = re.compile(r"^ *```.*?^ *```", re.DOTALL | re.MULTILINE)
LINK = re.compile(r"\]\((?!https?:)([^)#\s]*)(?:#([^)\s]*))?\)")
CITATION = re.compile(r"\b(docs/[\w-]+\.md)(?:#([\w-]+))?")


def prose(page: Path) -> str:
    return FENCED.sub("", page.read_text(encoding="utf-8"))


def anchors(page: Path) -> set[str]:
    """As GitHub makes them of headings."""
    titles = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


def targets(file: Path) -> Iterator[tuple[Path, str]]:
    if file.suffix == ".md":
        for path, anchor in LINK.findall(prose(file)):
            yield file.parent / path if path else file, anchor
    else:
        text = file.read_text(encoding="utf-8", errors="replace")
        for path, anchor in CITATION.findall(text):
            yield Path(path), anchor


def main() -> int:
    listed = subprocess.check_output(["git", "ls-files", "-z"], text=True)
    faults = [
        f"{file}: {path}{'#' if anchor else ''}{anchor} does not exist"
        for file in map(Path, listed.split("\0"))
        if file.is_file()
        for path, anchor in targets(file)
        if not path.exists() or (anchor and anchor not in anchors(path))
    ]
    for fault in faults:
        print(fault, file=sys.stderr)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
