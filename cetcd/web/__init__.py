"""The dashboard, the report, metrics and health checks. All of it only reads."""
