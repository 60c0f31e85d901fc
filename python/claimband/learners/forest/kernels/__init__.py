"""The compiled code that grows one regression tree, exactly as ranger grows it.

A tree is grown on a *bootstrap sample*: n rows drawn with replacement. Nodes are visited level by
level. At each, a few candidate columns are drawn, every cut of each is tried, and the node is split
at the cut of greatest *gain*, which is the one that most reduces the squared error.

No value is ever sorted here. `coding` has replaced each value by its *rank*, its position among the
distinct values of its column. To try a column, we add up the node's targets for each rank, and then
walk the ranks upwards with a running total.

Read the modules in this order:

- `nodes`: what a node and a split are, and ranger's arithmetic for them.
- `twister`: ranger's random draws, which we must repeat one for one.
- `ordered`: the plain way to grow a tree. It serves any targets.
- `bitmap`: how the ranks that occur in a node are found in order.
- `exact` and `exact_splits`: a faster way, for targets whose sums have no rounding error.
- `machine`: the compiler's settings, and a few processor instructions.
"""
