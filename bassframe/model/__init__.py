"""The calibrated model, its report and its file format."""

from bassframe.model.bass import BassModel
from bassframe.model.expiry_report import ExpiryReport
from bassframe.model.report import Report

__all__ = ["BassModel", "ExpiryReport", "Report"]
