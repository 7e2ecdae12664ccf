"""The methods of other authors that OATK is compared with."""
