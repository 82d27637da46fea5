"""Start the `fibremap` command. What is set here must come before the libraries are loaded."""

import gc
import os


def main() -> None:
    # The tiles fill every core, and the idle threads of OpenBLAS would spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.disable()  # the modules hold no garbage
    from fibremap import cli

    gc.freeze()
    gc.enable()
    cli.main()


if __name__ == "__main__":
    main()
