"""What ``owcsweep design`` found: in sentences, tables and figures, and as the installer's papers."""

from sweeps.report.design.findings import design_headline
from sweeps.report.design.phrases import requirement_of
from sweeps.report.design.tables import design_tables

__all__ = ["design_headline", "design_tables", "requirement_of"]
