# Predict from LightGBM's text model and XGBoost's JSON model, with neither library.
#
# An ensemble has `trees`, the raw score `start` that they add to, and whether its arithmetic is in
# `single` precision. A tree lists its nodes from 1: a leaf has `left` 0 and its `value`; a split
# has a `column`, and sends left the rows below its `value`, or else those whose factor level is
# among its `levels`.

read_ensemble <- function(library, text, columns) {
  insist(is_array(text) && text$type == "uint8", "a booster's trees are not text")
  text <- rawToChar(as.raw(text$values))
  ensemble <- switch(one_of(library, c("lightgbm", "xgboost"), "a booster's library is unknown"),
    lightgbm = read_lightgbm(text),
    xgboost = read_xgboost(jsonlite::parse_json(text)$learner)
  )
  insist(ensemble$columns == columns, "a booster's trees read other columns")
  for (tree in ensemble$trees) {
    splits <- which(tree$left > 0)
    children <- c(tree$left[splits], tree$right[splits])
    # No node is reached twice, so every descent ends.
    sound <- all(children %in% seq_along(tree$left)[-1]) && !anyDuplicated(children) &&
      all(tree$column[splits] %in% seq_len(columns)) && all(is.finite(tree$value))
    insist(sound && length(tree$value) == length(tree$left), "a booster's tree is not a tree")
  }
  ensemble
}

needs_python_to_load <- function(what) {
  refuse_file("The model has ", what, ", which only claimband for Python runs.")
}

# as.double() can misround the last bit of a number; the JSON parser does not.
exact_numbers <- function(text) {
  as.double(unlist(jsonlite::parse_json(paste0("[", gsub(" ", ",", text, fixed = TRUE), "]"))))
}

key_values <- function(lines) {
  stats::setNames(as.list(sub("^[^=]*=?", "", lines)), sub("=.*", "", lines))
}

read_lightgbm <- function(text) {
  lines <- strsplit(text, "\r?\n")[[1]]
  lines <- lines[seq_len(match("end of trees", lines) - 1)]
  blocks <- lapply(unname(split(lines, cumsum(startsWith(lines, "Tree=")))), key_values)
  header <- blocks[[1]]
  list(
    trees = lapply(blocks[-1], lightgbm_tree), start = 0, single = FALSE,
    columns = as.integer(field(header, "max_feature_idx")) + 1, objective = header[["objective"]],
    divisor = if ("average_output" %in% names(header)) length(blocks) - 1 else 1
  )
}

# LightGBM numbers splits from 0 and leaves from -1. Here the leaves follow the splits.
lightgbm_tree <- function(block) {
  get <- function(name) exact_numbers(block[[name]] %||% "")
  kinds <- get("decision_type")
  if (identical(block[["is_linear"]], "1") || any(kinds %% 2 == 0 & kinds %/% 4 == 1)) {
    needs_python_to_load("LightGBM trees with linear leaves, or with zero as missing")
  }
  leaves <- get("leaf_value")
  node <- function(child) c(ifelse(child < 0, length(kinds) - child, child + 1), 0 * leaves)
  thresholds <- get("threshold")
  words <- get("cat_threshold")
  ends <- get("cat_boundaries")
  sets <- vector("list", length(kinds) + length(leaves))
  for (k in which(kinds %% 2 == 1)) {
    own <- words[(ends[[thresholds[[k]] + 1]] + 1):ends[[thresholds[[k]] + 2]]]
    sets[[k]] <- which(outer(2^(0:31), own, function(bit, word) word %/% bit %% 2 == 1)) - 1
  }
  list(
    left = node(get("left_child")), right = node(get("right_child")),
    column = get("split_feature") + 1, value = c(thresholds, leaves), levels = sets
  )
}

as_single <- function(values) {
  readBin(writeBin(as.double(values), raw(), size = 4), "double", length(values), size = 4)
}

read_xgboost <- function(learner) {
  booster <- field(learner, "gradient_booster")
  if (!identical(booster$name, "gbtree")) needs_python_to_load("an XGBoost model of another kind")
  settings <- field(learner, "learner_model_param")
  objective <- field(field(learner, "objective"), "name")
  start <- as_single(exact_numbers(field(settings, "base_score")))
  list(
    trees = lapply(booster$model$trees, xgboost_tree), single = TRUE, divisor = 1,
    start = if (objective %in% log_objectives) as_single(log(start)) else start,
    columns = as.integer(field(settings, "num_feature")), objective = objective
  )
}

# XGBoost sends a factor's listed levels right, so those nodes' children change places.
xgboost_tree <- function(tree) {
  get <- function(name) as.double(unlist(tree[[name]]))
  listed <- get("categories_nodes") + 1
  left <- get("left_children") + 1
  right <- get("right_children") + 1
  sets <- vector("list", length(left))
  sets[listed] <- Map(
    function(first, size) get("categories")[first + seq_len(size)],
    get("categories_segments"), get("categories_sizes")
  )
  list(
    left = replace(left, listed, right[listed]), right = replace(right, listed, left[listed]),
    column = get("split_indices") + 1, value = as_single(get("split_conditions")), levels = sets
  )
}

log_objectives <- c("poisson", "gamma", "tweedie", "count:poisson", "reg:gamma", "reg:tweedie")

plain_objectives <- c(
  "regression", "regression_l1", "huber", "fair", "quantile", "mape", "reg:squarederror",
  "reg:absoluteerror", "reg:pseudohubererror", "reg:quantileerror", "reg:squaredlogerror"
)

# The raw score of each row of `clean`. A factor is its level's position, from 0.
ensemble_scores <- function(ensemble, clean) {
  round <- if (ensemble$single) as_single else identity
  below <- if (ensemble$single) `<` else `<=`
  columns <- lapply(clean, function(values) round(as.double(values) - is.factor(values)))
  total <- rep(ensemble$start, nrow(clean))
  for (tree in ensemble$trees) {
    leaves <- numeric(length(total))
    pending <- list(list(node = 1, rows = seq_along(total)))
    while (length(pending) > 0) {
      node <- pending[[1]]$node
      rows <- pending[[1]]$rows
      pending <- pending[-1]
      if (tree$left[[node]] == 0) {
        leaves[rows] <- tree$value[[node]]
        next
      }
      x <- columns[[tree$column[[node]]]][rows]
      levels <- tree$levels[[node]]
      left <- if (is.null(levels)) below(x, tree$value[[node]]) else x %in% levels
      pending <- c(pending, list(
        list(node = tree$left[[node]], rows = rows[left]),
        list(node = tree$right[[node]], rows = rows[!left])
      ))
    }
    total <- round(total + leaves)
  }
  total / ensemble$divisor
}
