"""The `storm-lazy` command and its reports."""
