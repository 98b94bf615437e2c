"""The compiled loops. Nothing here is public: docs/performance.md explains how they work."""
