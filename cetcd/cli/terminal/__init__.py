"""What commands show: tables, JSON and logs."""
