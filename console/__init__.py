"""The site: settings, the command line, the servers and the moderators' pages."""
