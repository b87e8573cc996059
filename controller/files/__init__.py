"""The YAML files of a deployment: policies, and the controller's and each agent's settings."""
