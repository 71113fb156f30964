"""Processes and time: jobs and their two runners, periodic work, and delivery.

Nothing here measures or judges. `sarqa.monitor` does that.
"""
