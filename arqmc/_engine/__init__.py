"""From a user's choices to a running loop: the plan, the population and the workers."""
