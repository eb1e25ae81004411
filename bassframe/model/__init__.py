"""The calibrated model, its report and its file format."""

from bassframe.model.bass import BassModel
from bassframe.model.report import ExpiryReport, Report

__all__ = ["BassModel", "ExpiryReport", "Report"]
