"""The `dncuc` command as a process of its own."""

import gc

YOUNG_OBJECTS = 50_000  # between two collections


def main() -> None:
    """Spare the collector the libraries' many objects: going over them again and again takes a second a command."""
    gc.set_threshold(YOUNG_OBJECTS)
    from dncuc.cli.app import app

    try:
        app(prog_name="dncuc")
    finally:
        gc.freeze()  # Python would collect several times more on its way out


if __name__ == "__main__":
    main()
