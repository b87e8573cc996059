"""What the controller offers to operators: the policy service and metrics."""
