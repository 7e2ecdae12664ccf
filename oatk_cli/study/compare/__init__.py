"""Several methods on one data set: `oatk compare`."""
