"""A small plane-strain solver that is launched and scripted like FLAC3D's console.

It exists to try and test studies without a licence. It is not FLAC3D and is not for design.
Run it as `flac3d-stub FILE`, or in this process with `relframe_flac3d_stub.session.Session`.
"""

__version__ = "1.0"
