"""What is fitted: the observation, the design, and the likelihood that they give with a family."""
