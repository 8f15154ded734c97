"""The method of Nam, Geremew, Reynolds and Tran (2017): Nesterov smoothing and the DCA."""
