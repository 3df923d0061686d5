"""No table changes. Releases 1.0.0 and 1.1.0 refuse a folder only for its revision."""

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    pass
