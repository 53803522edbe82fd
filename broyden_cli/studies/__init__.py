"""Jobs made of many solves, or of questions about one."""
