"""Trial-level surrogacy: whether effects on one endpoint predict those on another."""
