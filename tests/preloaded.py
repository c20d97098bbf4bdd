"""What the fork server of `forking` loads, once for all its children."""

from contextlib import suppress

import bdstream.daemon.service
from bdstream.compiling import compile_kernels
from bdstream.errors import InputError

with suppress(InputError):  # Without nats-py, the cluster's tests skip.
    import bdstream.cluster.service  # noqa: F401

compile_kernels()
