"""``python -m ajdc_sklearn`` is the ``ajdc`` command."""

from ._cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
