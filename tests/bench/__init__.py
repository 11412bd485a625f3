"""Benchmarks. Each suite's `run` returns Markdown, with ratios from within that one run."""
