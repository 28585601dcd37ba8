"""Another name for `sparsight_client.remote_options`."""

from sparsight_client.remote_options import RemoteOptions, checked_headers, holds_credentials

__all__ = ["RemoteOptions", "checked_headers", "holds_credentials"]
