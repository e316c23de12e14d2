"""The analysis file: its models, its parsing and its checks."""
