"""What the holder of a token may do. Routes and pages call these operations, never the store.

`Service.authenticate` gives a `Member`. Each of its operations checks the role first, sees the
member's team alone, and takes documents as they arrived, so that it validates them itself.
"""

from .service import Member, Service

__all__ = ["Member", "Service"]
