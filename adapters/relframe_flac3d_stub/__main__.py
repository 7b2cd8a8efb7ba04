"""`python -m relframe_flac3d_stub FILE` does what `flac3d-stub FILE` does."""

from .console import main

raise SystemExit(main())
