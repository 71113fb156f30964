"""Everything that runs in the background: jobs, their two runners, the sweeper and delivery."""
