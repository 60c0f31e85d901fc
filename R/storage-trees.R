# Trees as the model file lists them: breadth first, so that children need no pointers.

# The `sizes`, `feature` and `value` arrays of trees over `p` columns.
encode_trees <- function(trees, p) {
  features <- lapply(trees, function(tree) tree$feature)
  type <- if (p < 2^8) "uint8" else if (p < 2^16) "uint16" else "int32"
  list(
    sizes = new_array(lengths(features), "int32"),
    feature = new_array(unlist(features), type),
    value = new_array(unlist(lapply(trees, function(tree) tree$value)))
  )
}

# Nodes and columns count from 1, and a `feature` of 0 marks a leaf. ranger and randomForest number
# their nodes breadth first, but neither promises to: other orders are walked a depth at a time.
breadth_first <- function(left, right, feature, value) {
  splits <- which(feature != 0)
  first <- 2 * seq_along(splits)
  ordered <- length(feature) == 2 * length(splits) + 1 &&
    all(left[splits] == first) && all(right[splits] == first + 1)
  if (ordered) return(list(feature = feature, value = value))
  depths <- list()
  nodes <- 1
  while (length(nodes) > 0) {
    depths[[length(depths) + 1]] <- nodes
    parents <- nodes[feature[nodes] != 0]
    nodes <- c(rbind(left[parents], right[parents]))
  }
  order <- unlist(depths)
  list(feature = feature[order], value = value[order])
}

ranger_trees <- function(forest) {
  lapply(seq_len(forest$num.trees), function(tree) {
    children <- forest$child.nodeIDs[[tree]]
    feature <- (as.integer(forest$split.varIDs[[tree]]) + 1L) * (children[[1]] != 0)
    breadth_first(children[[1]] + 1, children[[2]] + 1, feature, forest$split.values[[tree]])
  })
}

breiman_trees <- function(forest) {
  lapply(seq_len(forest$ntree), function(tree) {
    nodes <- seq_len(forest$ndbigtree[[tree]])
    part <- function(name) forest[[name]][nodes, tree]
    is_split <- part("nodestatus") != -1
    value <- ifelse(is_split, part("xbestsplit"), part("nodepred"))
    breadth_first(part("leftDaughter"), part("rightDaughter"), part("bestvar") * is_split, value)
  })
}

# A forest that ranger can predict with. ranger checks no index, so all are checked here.
decode_trees <- function(record, p) {
  arrays <- lapply(c("sizes", "feature", "value"), field, record = record)
  types <- vapply(arrays, function(array) if (is_array(array)) array$type else "", "")
  typed <- types[[1]] == "int32" && types[[2]] %in% c("uint8", "uint16", "int32")
  insist(typed && types[[3]] == "float64", "a forest's arrays have the wrong types")
  sizes <- as.double(arrays[[1]]$values)
  feature <- arrays[[2]]$values
  value <- arrays[[3]]$values
  check_nodes(sizes, feature, value, p)
  trees <- Map(function(size, end) {
    nodes <- (end - size + 1):end
    ranger_tree(feature[nodes], value[nodes])
  }, sizes, cumsum(sizes))
  part <- function(name) lapply(trees, function(tree) tree[[name]])
  structure(
    list(
      num.trees = length(trees), child.nodeIDs = part("children"), split.varIDs = part("column"),
      split.values = part("value"), is.ordered = rep(TRUE, p),
      independent.variable.names = sprintf("x%d", seq_len(p)), treetype = "Regression"
    ),
    class = "ranger.forest"
  )
}

check_nodes <- function(sizes, feature, value, p) {
  nodes <- length(feature)
  possible <- length(sizes) > 0 && all(sizes >= 1 & sizes <= nodes)
  insist(possible, "a tree has an impossible number of nodes")
  add_up <- sum(sizes) == nodes && length(value) == nodes
  insist(add_up, "the trees' sizes do not add up to their nodes")
  exist <- p > 0 && min(feature) >= 0 && max(feature) <= p
  insist(exist, "a node splits on a column that does not exist")
  insist(is.finite(min(value)) && is.finite(max(value)), "a node's value is not finite")
}

# ranger counts nodes and columns from 0, and gives a leaf the children 0 and 0.
ranger_tree <- function(feature, value) {
  splits <- which(feature != 0L)
  rights <- 2L * seq_along(splits)
  # Every node but the root is then the child of one earlier split, so each descent ends.
  is_tree <- length(feature) == 2 * length(splits) + 1 && all(splits < rights)
  insist(is_tree, "a tree's splits and leaves do not form a tree")
  spread_out <- function(values) replace(integer(length(feature)), splits, values)
  list(
    children = list(spread_out(rights - 1L), spread_out(rights)),
    column = spread_out(feature[splits] - 1L), value = value
  )
}
