"""Side-by-side benchmarks of controllers, all driven by weft-gen. tools/bench runs them."""
