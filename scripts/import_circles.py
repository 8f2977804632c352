"""Fails if Rust files of one crate import each other in a circle. Tests are left out."""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

Names = tuple[str, ...]

# Comments, strings and characters, which may hold anything.
TEXT = re.compile(
    r'//[^\n]*|r(#+)".*?"\1|"(?:\\.|[^"\\])*"|\'(?:\\.|[^\'\\])\'', re.DOTALL
)
USE = re.compile(r"\buse\s+([^;]+);")
PATH = re.compile(r"(?<![\w:])\w+(?:::\w+)+")


def code(file: Path) -> str:
    product = re.split(
        r"#\[cfg\(test\)\]\nmod \w+ \{", file.read_text(encoding="utf-8")
    )[0]
    return TEXT.sub(" ", product)


def leaves(tree: str) -> Iterator[tuple[str, Names]]:
    """The name and the path of each item of a `use`, such as `a::{b, c::D as E}`."""
    while group := re.search(r"([\w:]*)\{([^{}]*)\}", tree):
        items = (
            group[1] + item.strip() for item in group[2].split(",") if item.strip()
        )
        tree = tree[: group.start()] + ",".join(items) + tree[group.end() :]
    for item in tree.split(","):
        path, _, alias = item.strip().partition(" as ")
        names = tuple(path.removesuffix("::self").split("::"))
        yield alias or names[-1], names


class Crate:
    """The modules under one `src` folder."""

    def __init__(self, source: Path) -> None:
        self.files: dict[Names, Path] = {}
        for file in sorted(source.rglob("*.rs")):
            names = file.relative_to(source).with_suffix("").parts
            if not any(name.endswith("tests") for name in names):
                self.files[names[:-1] if names[-1] in ("lib", "mod") else names] = file
        self.code = {module: code(file) for module, file in self.files.items()}
        self.uses = {
            module: [leaf for tree in USE.findall(text) for leaf in leaves(tree)]
            for module, text in self.code.items()
        }

    def home(self, module: Names, path: Names) -> Names:
        """The module that defines `path`, as `module` writes it. An outside path gives `module`."""
        for index, name in enumerate(path):
            bound = dict(self.uses[module]).get(name)
            if name == "crate":
                module = ()
            elif name == "super":
                module = module[:-1]
            elif (*module, name) in self.files:
                module = (*module, name)
            elif bound and bound[0] != name:
                return self.home(module, bound + path[index + 1 :])
            elif name != "self":
                break
        return module

    def imports(self, module: Names) -> set[Names]:
        inline = PATH.findall(USE.sub(" ", self.code[module]))
        paths = [path for _, path in self.uses[module]] + [
            tuple(p.split("::")) for p in inline
        ]
        return {self.home(module, path) for path in paths} - {module}

    def circles(self) -> set[tuple[Path, ...]]:
        reach = {module: self.imports(module) for module in self.files}
        for middle, beyond in reach.items():
            for reached in reach.values():
                if middle in reached:
                    reached |= beyond
        return {
            tuple(
                self.files[other] for other in sorted(reached) if module in reach[other]
            )
            for module, reached in reach.items()
            if module in reached
        }


def main() -> int:
    roots = [
        root
        for name in sys.argv[1:]
        for root in sorted(Path(name).glob("**/src/lib.rs"))
    ]
    circles = sorted(
        circle for root in roots for circle in Crate(root.parent).circles()
    )
    for circle in circles:
        print("These files import each other in a circle:", *circle, sep="\n  ")
    return 1 if circles or not roots else 0


if __name__ == "__main__":
    sys.exit(main())
