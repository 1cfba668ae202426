"""Internal: one vehicle's trajectory: candidates, their validation in a rollout, and why a goal is missed."""
