"""Present a job's results: plots, the HTML report and the terminal summary."""
