"""The programs that use the service: Python clients, bridges and the dashboard. None imports the rest of myorelay."""
