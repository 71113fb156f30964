"""One-call measurements of paths and arrays, whose results describe and draw themselves.

The package `sarqa` offers these as `sarqa.measure_ner` and so on, and the commands print them.
Each has its own module, so that a command imports only what it needs.
"""
