"""Several methods on data with known signals: `oatk simulate`."""
