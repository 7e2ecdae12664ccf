"""The experiments of Guan, Ren and Apley's paper, which `make paper` runs."""
