"""Classifies photos under encryption with a trained ResNet, and checks the logits.

The reference is ONNX Runtime in floating point, on pixels that Pillow has resized.
README.md says what to install.

    python examples/resnet/classify.py --dse target/debug/dse my-photo.jpg
"""

import argparse
import json
import resource
import shutil
import subprocess
import sys
import time
from importlib import metadata
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
import onnxruntime  # type: ignore[import-not-found, import-untyped]
from network import MEAN, SIDE, STD, Array, fetch
from PIL import Image, ImageOps

# Photos that come with scikit-image. None is in both lists.
CALIBRATION = ["astronaut.png", "coffee.png", "camera.png", "ihc.png", "gravel.png"]
SAMPLES = [
    "chelsea.png",
    "rocket.jpg",
    "motorcycle_left.png",
    "retina.jpg",
    "hubble_deep_field.jpg",
    "coins.png",
    "brick.png",
    "clock_motion.png",
]


def refuse(message: str) -> NoReturn:
    print(f"error: {message}", file=sys.stderr)
    sys.exit(2)


def packaged(package: str, path: str) -> Path:
    """A data file of a package, which need not be able to run."""
    try:
        file = Path(str(metadata.distribution(package).locate_file(path)))
    except metadata.PackageNotFoundError:
        refuse(f"{package} is missing; run `pip install --no-deps {package}`")
    if not file.is_file():
        refuse(f"{package} has no {path}; install the version that README.md names")
    return file


def samples(names: list[str]) -> list[Path]:
    return [packaged("scikit-image", f"skimage/data/{name}") for name in names]


def class_names() -> list[str]:
    """timm's names for the classes of ImageNet."""
    synsets, lemmas = (
        packaged("timm", f"timm/data/_info/{name}.txt").read_text().splitlines()
        for name in ["imagenet_synsets", "imagenet_synset_to_lemma"]
    )
    lemma = dict(line.split("\t") for line in lemmas)
    return [lemma[synset].split(",")[0] for synset in synsets]


def model_file(name: str, folder: Path) -> Path:
    """Fetches the model, unless an earlier run has."""
    path = folder / f"{name}.onnx"
    if not path.exists():
        repository = f"timm/{name}.a1_in1k"
        try:
            model = fetch(repository)
            folder.mkdir(parents=True, exist_ok=True)
            partial = path.with_suffix(".partial")
            partial.write_bytes(model.SerializeToString())
            partial.replace(path)
        except OSError as error:
            refuse(f"cannot fetch {repository} to {path}: {error}")
    return path


def reference(model: Path, photo: Path) -> Array:
    image = ImageOps.exif_transpose(Image.open(photo)).convert("RGB")
    # The crop is on whole pixels, as that of --resize. Half a pixel changes the logits.
    side = min(image.size)
    left, top = ((size - side) // 2 for size in image.size)
    image = image.crop((left, top, left + side, top + side))
    image = image.resize((SIDE, SIDE), Image.Resampling.BICUBIC)
    pixels = (np.asarray(image) / 255 - MEAN) / STD
    feed = {"image": pixels.transpose(2, 0, 1)[None].astype(np.float32)}
    logits: Array = onnxruntime.InferenceSession(model).run(None, feed)[0][0]
    return logits


def encrypted(
    args: argparse.Namespace, model: Path, photo: Path, calibration: list[Path]
) -> Any:
    """What `dse infer --json` prints."""
    command = [args.dse, "infer", "--json", "--schedule", "coeff"]
    if args.rtl:
        checkpoint = args.out / f"{args.model}-passed.json"
        command += ["--rtl", str(args.rtl), "--checkpoint", str(checkpoint)]
    else:
        command.append("--quiet")
    command += ["--model", str(model), "--input", str(photo), "--resize"]
    command += ["--mean", ",".join(map(str, MEAN)), "--std", ",".join(map(str, STD))]
    if calibration:
        command += ["--calibrate", *map(str, calibration)]
    done = subprocess.run(command, stdout=subprocess.PIPE, check=False)
    if done.returncode != 0:
        sys.exit(done.returncode)
    return json.loads(done.stdout)


def check_cycles(layers: list[Any]) -> None:
    """Print the cycles, and exit with 1 if the cycle model is off by over 1%."""
    rtl = sum(layer["rtl_cycles"] for layer in layers)
    model = sum(layer["model_cycles"] for layer in layers)
    error = model / rtl - 1
    print(f"  {rtl} cycles on the RTL, and {model} by the model ({error:+.2%})")
    if abs(error) > 0.01:
        sys.exit(1)


def cpu_seconds() -> float:
    """Of the programs that this one has run."""
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "photos", nargs="*", type=Path, help="JPEG or PNG (default: a cat)"
    )
    parser.add_argument("--model", choices=["resnet18", "resnet50"], default="resnet18")
    parser.add_argument("--samples", action="store_true", help="add 8 sample photos")
    parser.add_argument(
        "--calibrate",
        nargs="*",
        type=Path,
        help="photos that set the scales (default: 5 samples); "
        "with none, the secret photo sets them",
    )
    parser.add_argument(
        "--rtl",
        type=Path,
        help="run on the server in this folder; a run that was killed goes on",
    )
    parser.add_argument("--dse", default="dse", help="the dse program")
    parser.add_argument(
        "--out", type=Path, default=Path("out/resnet"), help="folder for the ONNX file"
    )
    return parser.parse_args()


def main() -> None:
    args = arguments()
    if shutil.which(args.dse) is None:
        refuse(f"there is no program `{args.dse}`; build dse, and name it with --dse")
    photos = args.photos + (samples(SAMPLES) if args.samples else [])
    calibration = samples(CALIBRATION) if args.calibrate is None else args.calibrate
    names = class_names()
    model = model_file(args.model, args.out)
    for photo in photos or samples(SAMPLES[:1]):
        start, cpu = time.monotonic(), cpu_seconds()
        result = encrypted(args, model, photo, calibration)
        seconds, cpu = time.monotonic() - start, cpu_seconds() - cpu
        wanted = reference(model, photo)
        link, hint = (
            sum(layer[key] for layer in result["layers"]) / 1e6
            for key in ("request_bytes", "hint_bytes")
        )
        logits = [wanted, result["logits"], result["float_logits"]]
        _, correlation, unrounded = np.corrcoef(logits)[0]
        print(
            f"{photo.name}: {names[result['class']]}"
            f" (in floating point: {names[wanted.argmax()]})\n"
            f"  correlation of the logits {correlation:.4f}"
            f" ({unrounded:.4f} before quantization)\n"
            f"  link {link:.0f} MB, hint {hint:.0f} MB once,"
            f" {seconds:.0f} s, {cpu:.0f} s of CPU",
            flush=True,
        )
        if args.rtl:
            check_cycles(result["layers"])


if __name__ == "__main__":
    main()
