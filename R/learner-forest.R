# Forests: ranger, whose trees Python grows too, and randomForest.

#' Forest learners
#'
#' `learner_ranger()` is the default for every stage, and grows the same trees as Python's
#' `Forest`. Both learners split a factor on its level order, and both go into the model file.
#'
#' @param n_trees The number of trees.
#' @param mtry Columns tried at each node; by default, the package's own choice.
#' @param min_node_size A node of this many draws or fewer is a leaf.
#' @param log_target Fit the log of the outcome, and exponentiate the mean of the trees.
#' @param round_target Round the target to 26 significant bits of its largest value, so that a
#'   difference in its last bit does not change the trees. The default recipe turns this on.
#' @param oob_mean `"ranger"` for ranger's own out-of-bag average, `"r"` for [mean()].
#' @param seed The forest's seed; by default it comes from the model's.
#' @param threads Threads to use; by default, ranger's choice. From ranger 0.17 that is two, unless
#'   you set `options(ranger.num.threads = )`; before, it was every core. Results are the same.
#' @return A learner, for the `frequency`, `severity` or `spread` argument of [two_stage_split()]
#'   or [two_stage_oob()].
#' @examples
#' book <- synthetic_portfolio(500)
#' two_stage_oob(y ~ ., book, counts = "d", n_trees = 40, seed = 1,
#'               severity = learner_ranger(n_trees = 60, min_node_size = 20))
#' @export
learner_ranger <- function(n_trees = 500, mtry = NULL, min_node_size = 5, log_target = FALSE,
                           round_target = FALSE, oob_mean = "ranger", seed = NULL, threads = NULL) {
  learner <- forest_learner("ranger", n_trees, mtry, min_node_size, log_target, round_target, seed)
  learner$options$oob_mean <- check_choice("oob_mean", oob_mean, c("ranger", "r"))
  if (!is.null(threads)) learner$options$threads <- check_whole("threads", threads, 1)
  learner
}

#' @rdname learner_ranger
#' @export
learner_random_forest <- function(n_trees = 500, mtry = NULL, min_node_size = 5, log_target = FALSE,
                                  round_target = FALSE, seed = NULL) {
  forest_learner("breiman", n_trees, mtry, min_node_size, log_target, round_target, seed)
}

forest_learner <- function(kind, n_trees, mtry, min_node_size, log_target, round_target, seed) {
  options <- list(
    n_trees = check_whole("n_trees", n_trees, 1),
    mtry = if (!is.null(mtry)) check_whole("mtry", mtry, 1),
    min_node_size = check_whole("min_node_size", min_node_size, 1),
    log_target = check_flag("log_target", log_target),
    round_target = check_flag("round_target", round_target),
    seed = if (!is.null(seed)) check_whole("seed", seed, 1, 2^32 - 1)
  )
  label <- paste0(
    if (kind == "ranger") "ranger" else "randomForest", " of ", with_commas(n_trees), " trees",
    if (log_target) ", on the log scale"
  )
  new_learner(kind, label, options, bagged = TRUE)
}

# Round, half to even, to multiples of 2^(e - 26), where 2^e is the least power above all targets.
round_to_grid <- function(targets) {
  largest <- max(abs(targets))
  if (largest == 0) return(targets)
  exponent <- floor(log2(largest)) + 1
  exponent <- exponent + (largest >= 2^exponent) - (largest < 2^(exponent - 1)) # log2() rounds
  unit <- 2^(max(exponent, -900) - 26)
  round(targets / unit) * unit
}

learner_targets <- function(y, x, options) {
  targets <- as_vector(y, x, "y", allow_negative = TRUE)
  refuse_rows(abs(targets) > 1e140, row_labels(x), "y is too large to square")
  if (options$log_target) {
    refuse_rows(targets <= 0, row_labels(x), "log_target needs y above zero, but it is not")
    targets <- log(targets)
  }
  if (isTRUE(options$round_target)) round_to_grid(targets) else targets
}

on_target_scale <- function(means, options) unname(if (options$log_target) exp(means) else means)

# `grow(matrix, targets, seed)` returns the library's model and its out-of-bag means.
fit_forest <- function(kind, learner, x, y, grow) {
  options <- learner$options
  if (ncol(x) == 0) abort("A forest needs at least one predictor.")
  schema <- learn_schema(x, keep_unused_levels = TRUE)
  matrix <- schema_matrix(schema, x)
  check_whole("mtry", options$mtry %||% 1, 1, ncol(matrix))
  seed <- options$seed %||% ranger_seeds(1)
  grown <- keeping_stream(grow(matrix, learner_targets(y, x, options), seed))
  new_fitted(
    kind, learner,
    schema = schema, model = grown$model, seed = seed, grown_by = grown$by,
    oob_prediction = on_target_scale(grown$oob, options)
  )
}

#' @export
fit_learner.claimband_ranger <- function(learner, x, y, exposure = NULL) {
  options <- learner$options
  by_r_mean <- options$oob_mean == "r"
  fit_forest("ranger", learner, x, y, function(matrix, targets, seed) {
    model <- ranger::ranger(
      x = matrix, y = targets, num.trees = options$n_trees, mtry = options$mtry,
      min.node.size = options$min_node_size, seed = seed, num.threads = options$threads,
      keep.inbag = by_r_mean, verbose = interactive()
    )
    oob <- if (by_r_mean) r_mean(model, matrix, options$threads) else model$predictions
    model$inbag.counts <- NULL
    list(model = model, oob = oob, by = paste("ranger", utils::packageVersion("ranger")))
  })
}

# mean() of each row's out-of-bag predictions, in blocks of rows to bound the memory.
r_mean <- function(model, matrix, threads) {
  rows <- seq_len(nrow(matrix))
  blocks <- split(rows, ceiling(rows * (model$num.trees / 6e7)))
  unlist(lapply(blocks, function(block) {
    each <- predict_ranger(model, matrix[block, , drop = FALSE], threads, predict.all = TRUE)
    left_out <- do.call(cbind, lapply(model$inbag.counts, function(times) times[block] == 0))
    dim(each) <- dim(left_out)
    vapply(seq_along(block), function(i) mean(each[i, left_out[i, ]]), 0)
  }), use.names = FALSE)
}

# Without a seed, ranger's predict() would take a draw from the user's stream.
predict_ranger <- function(model, matrix, threads, ...) {
  keeping_stream({
    loadNamespace("ranger")
    predict(model, matrix, seed = 1, num.threads = threads, verbose = FALSE, ...)$predictions
  })
}

#' @export
predict_learner.claimband_fitted_ranger <- function(fitted, x, exposure = NULL) {
  options <- fitted$learner$options
  means <- predict_ranger(fitted$model, schema_matrix(fitted$schema, x), options$threads)
  on_target_scale(means, options)
}

#' @export
fit_learner.claimband_breiman <- function(learner, x, y, exposure = NULL) {
  require_package("randomForest", "learner_random_forest()")
  options <- learner$options
  fit_forest("breiman", learner, x, y, function(matrix, targets, seed) {
    # randomForest never returns if no column varies.
    if (all(apply(matrix, 2, function(column) all(column == column[[1]])))) {
      abort("randomForest needs a predictor that varies.")
    }
    model <- with_seed(seed %% 2^31, muffling("five or fewer unique", randomForest::randomForest(
      matrix, targets,
      ntree = options$n_trees, nodesize = options$min_node_size,
      mtry = options$mtry %||% max(floor(ncol(matrix) / 3), 1)
    )))
    oob <- replace(model$predicted, model$oob.times == 0, NaN)
    by <- paste("randomForest", utils::packageVersion("randomForest"))
    list(model = model, oob = oob, by = by)
  })
}

#' @export
predict_learner.claimband_fitted_breiman <- function(fitted, x, exposure = NULL) {
  require_package("randomForest", "This model")
  on_target_scale(predict(fitted$model, schema_matrix(fitted$schema, x)), fitted$learner$options)
}

muffling <- function(pattern, code) {
  withCallingHandlers(code, warning = function(warning) {
    if (grepl(pattern, conditionMessage(warning))) invokeRestart("muffleWarning")
  })
}
