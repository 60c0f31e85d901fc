# One learned component of a claim model: how a policy compares with the book, on the log scale.
#
# It is the mean of its `models`' predictions, which are near 1 for an average policy. `values`
# has the number that stands for each level of a factor, and `most` is the largest prediction in
# training, beyond which none is trusted.

# No policy is rated below this share of the average, so that the log stays finite.
least_relativity <- 0.02
# The default forest's trees; more would add time and little accuracy.
component_trees <- 200
# Enough to compare node sizes.
component_trial_trees <- 40
# Heavy-tailed targets can be slow to converge.
component_glm_iterations <- 100
# A GLM fits a factor's own coefficients only if each level expects so many claims.
component_claims_a_level <- 20
# The smallest node size tried: the usual one for a regression forest.
component_least_node_size <- 5
# Each size tried is so many times the next, which keeps the trials few.
component_node_size_step <- 4
# A larger size is tried only if the rows would fill so many nodes of this one.
component_nodes_to_step_up <- 32
# A smaller relative gain may be rounding, on which R and Python could differ.
component_near_tie <- 1e-9

hurdle_learners <- c("forest", "glm", "lightgbm")

is_forest <- function(learner) !is.null(learner$options$round_target)

# `given` is a learner, or the name of one.
part_learner <- function(role, given, seed, threads) {
  family <- if (role == "frequency") "poisson" else "gamma"
  learner <- if (is.character(given)) {
    switch(check_choice("learner", given, hurdle_learners),
      forest = learner_ranger(component_trees, log_target = role == "severity", threads = threads),
      glm = learner_glm(family, max_iter = component_glm_iterations),
      lightgbm = learner_python("claimband.Booster", distribution = family, n_jobs = threads)
    )
  } else {
    as_learner(role, given)
  }
  if (is_adopted(learner)) {
    abort("The hurdle fits its ", role, " model itself; give an unfitted one.")
  }
  if (is_forest(learner)) learner$options$round_target <- TRUE
  learner$options$seed <- learner$options[["seed"]] %||% seed
  learner[c("role", "default", "fold_seed")] <- list(role, is.character(given), seed)
  learner
}

# The `part`, and its predictions for these rows by models that did not see them (`unseen`).
# `claims` are the claim indicator `y` and its `expected` value, which a learner that takes exposure
# is given in place of `target`.
fit_part <- function(learner, table, target, n_folds, claims = NULL) {
  n_rows <- length(target)
  if (ncol(table) == 0) {
    part <- list(role = learner$role, default = TRUE, models = list(), values = list(), most = 1)
    return(list(part = part, unseen = numeric(n_rows)))
  }
  folds <- (order(with_seed(learner$fold_seed, stats::runif(n_rows))) - 1) %% n_folds
  needed <- component_claims_a_level * if (is.null(claims)) 1 else n_rows / sum(claims$y)
  scale <- if (learner$role == "severity") log(target) else target
  values <- list()
  for (name in names(Filter(function(column) needs_values(learner, column, needed), table))) {
    found <- learn_values(table[[name]], scale, folds)
    values[[name]] <- found$values
    table[[name]] <- found$rows
  }
  if (is.null(claims) || !learner$takes_exposure) claims <- list(y = target)
  # The rows were checked as a whole. What a fold lacks is no fault of theirs.
  fitted <- suppressWarnings(classes = "claimband_warning", if (is_forest(learner)) {
    grow_part(learner, table, target)
  } else {
    by_folds(learner, table, claims, folds)
  })
  component <- list(
    role = learner$role, default = learner$default, models = fitted$models, values = values,
    offset = !is.null(claims$expected), most = max(fitted$unseen, least_relativity)
  )
  list(part = component, unseen = trusted(component, fitted$unseen))
}

# A GLM keeps a factor of a few well-filled levels. The last level is for unseen ones.
needs_values <- function(learner, column, needed) {
  if (!is.factor(column)) return(FALSE)
  sizes <- utils::head(tabulate(column, nlevels(column)), -1)
  is.null(learner$options[["family"]]) || length(sizes) > many_levels || min(sizes) < needed
}

trusted <- function(component, predicted) {
  log(pmin(pmax(predicted, least_relativity), component$most))
}

by_folds <- function(learner, table, claims, folds) {
  unseen <- numeric(nrow(table))
  models <- list()
  for (fold in sort(unique(folds))) {
    held_out <- folds == fold
    rows <- table[!held_out, , drop = FALSE]
    model <- fit_learner(learner, rows, claims$y[!held_out], claims$expected[!held_out])
    offset <- !is.null(claims$expected)
    held_out_rows <- table[held_out, , drop = FALSE]
    unseen[held_out] <- predict_relativity(model, held_out_rows, learner$role, offset)
    models <- c(models, list(model))
  }
  list(models = models, unseen = unseen)
}

grow_part <- function(learner, table, target) {
  if (learner$default) learner$options$min_node_size <- best_node_size(learner, table, target)
  model <- fit_learner(learner, table, target)
  unseen <- out_of_bag_or_one(model)
  model$oob_prediction <- numeric() # It would be most of the model file.
  list(models = list(model), unseen = unseen)
}

out_of_bag_or_one <- function(model) replace(model$oob_prediction, is.na(model$oob_prediction), 1)

# From large nodes down, while the out-of-bag error falls. A near tie keeps the larger.
best_node_size <- function(learner, table, target) {
  size <- component_least_node_size
  while (component_nodes_to_step_up * size <= length(target)) {
    size <- component_node_size_step * size
  }
  scale <- if (learner$options$log_target) log else identity
  best <- list(error = Inf)
  while (size >= component_least_node_size) {
    learner$options[c("n_trees", "min_node_size")] <- list(component_trial_trees, size)
    error <- sum((scale(out_of_bag_or_one(fit_learner(learner, table, target))) - scale(target))^2)
    if (error >= best$error * (1 - component_near_tie)) break
    best <- list(error = error, size = size)
    size <- size %/% component_node_size_step
  }
  best$size
}

predict_relativity <- function(model, table, role, offset) {
  predicted <- suppressWarnings(
    predict_learner(model, table, if (offset) rep(1, nrow(table))), "claimband_warning"
  )
  one_number_a_row(predicted, role, row_labels(table))
}

predict_part <- function(component, table) {
  if (nrow(table) == 0 || length(component$models) == 0) return(numeric(nrow(table)))
  for (name in names(component$values)) {
    table[[name]] <- component$values[[name]][as.integer(table[[name]])]
  }
  each <- lapply(component$models, predict_relativity, table, component$role, component$offset)
  trusted(component, Reduce(`+`, each) / length(each))
}

part_label <- function(component) {
  if (is.null(component)) return("every policy claims")
  if (length(component$models) == 0) return("no predictors")
  learner <- component$models[[1]]$learner
  if (is_forest(learner)) {
    return(paste0(learner$label, ", node size ", with_commas(learner$options$min_node_size)))
  }
  paste0(learner$label, ", over ", length(component$models), " folds")
}
