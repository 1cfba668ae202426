"""The server's resource limits. docs/server.md lists them for users."""

MAX_MESSAGE_BYTES = 1 << 20
MAX_HELLO_BYTES = 8 << 10
"""Hello is the only message that is fully decoded before authentication."""
MAX_WIRE_BYTES = 4 << 20
"""Above this, ZeroMQ drops the connection instead of reading the message."""
MAX_NESTING = 16
MAX_CLIENTS = 64
MAX_PENDING = 32
"""Unanswered requests per client."""
MAX_JOBS = 256
"""Unanswered requests in all, including those of clients that have left."""
MAX_CREDIT = 64
MAX_WAY_POINTS = 1000
MAX_BACKLOG_MESSAGES = 1000
MAX_BACKLOG_BYTES = 64 << 20
"""A client whose unread messages exceed either backlog limit is dropped."""
MAX_TOTAL_BACKLOG_BYTES = 512 << 20
