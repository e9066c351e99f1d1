"""The certificate, the search for a group that leaves, and tied plans."""
