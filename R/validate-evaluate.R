#' Evaluate intervals
#'
#' Coverage, width and interval score, beside those of no model, and a verdict in words. The
#' no-model interval is the same for every policy: quantiles of the `reference` outcomes, in the
#' shape of the model's intervals. It covers as often as any method, so width alone proves little.
#'
#' @param y The outcomes that the intervals are for.
#' @param intervals A data frame with `lower` and `upper`, as [predict()] returns. One with several
#'   levels gives rows for each.
#' @param alpha The level that the intervals were made for: by default the one they record, else
#'   0.1, with a warning. In a table of several, the one to judge. `cbind()` and `bind_cols()` lose
#'   that record.
#' @param by A label for each row. The result then has rows for all policies and for each group.
#' @param counts Claim counts, to count nil claims among the claimants. By default a claimant has
#'   `y > 0`.
#' @param reference Earlier outcomes, such as those of training. By default `y`, which flatters the
#'   no-model interval.
#' @param confidence The level of the exact (Clopper-Pearson) interval around each coverage.
#' @param baseline The shape of the no-model interval: `"central"` leaves `alpha / 2` in each tail,
#'   and `"upper"` starts at zero. By default the one that the intervals record, else `"upper"`.
#' @param given `"claim"` judges the intervals on claimants alone. Those made so record it.
#' @return A data frame with a `model` and a `no model` row, and columns `n`, `coverage`,
#'   `coverage_low`, `coverage_high`, `mean_width`, `interval_score` (the width, plus `2 / alpha`
#'   times the distance outside; lower is better), `claimants` and `claimant_coverage`. It prints
#'   its attribute `verdict`, and [plots][plot.claimband_result()] its coverage.
#' @examples
#' book <- synthetic_portfolio(900)
#' fit <- two_stage_oob(y ~ ., book[1:600, ], counts = "d", n_trees = 50, seed = 1)
#' new <- book[601:900, ]
#' evaluate_intervals(new$y, predict(fit, new), by = new$x2 > 5, reference = book$y[1:600])
#' @export
evaluate_intervals <- function(y, intervals, alpha = NULL, by = NULL, counts = NULL,
                               reference = NULL, confidence = 0.95, baseline = NULL,
                               given = NULL) {
  frame <- as_frame(intervals)
  made_by <- c(how_made(intervals, baseline, given), hindsight = is.null(reference))
  levels <- read_level_bounds(frame, alpha, attr(intervals, "alpha", exact = TRUE))
  check_alpha(confidence, "confidence")
  outcomes <- as_vector(y, frame, "y")
  claims <- if (is.null(counts)) outcomes else read_counts(counts, frame)
  refuse_amount_without_claim(outcomes, claims, row_labels(frame), describe(y, "y"))
  earlier <- outcomes
  if (!is.null(reference)) {
    earlier <- as_vector(reference, data.frame(row = seq_len(NROW(reference))), "reference")
  }
  judged <- outcomes > 0 | !made_by$given_claim
  if (!any(judged)) abort("Intervals with given=\"claim\" need claimants, and y has none.")
  earlier <- earlier[earlier > 0 | !made_by$given_claim]
  groups <- if (!is.null(by)) by_groups(as_series(by, frame, "by")[judged])
  found <- lapply(levels, function(each) {
    evaluated(outcomes[judged], lapply(each$bounds, `[`, judged), claims[judged] > 0, each$alpha,
              earlier, made_by, groups, confidence)
  })
  alphas <- vapply(levels, `[[`, 0, "alpha")
  table <- do.call(rbind, lapply(found, `[[`, "table"))
  verdict <- unlist(lapply(found, `[[`, "verdict"))
  if (length(alphas) == 1) return(with_verdict(table, verdict, alphas))
  with_verdict(cbind(alpha = rep(alphas, each = nrow(found[[1]]$table)), table), verdict)
}

# The default of every method, so the likeliest for intervals that record none.
evaluate_assumed_alpha <- 0.1
# Values of alpha this close, relatively, differ only by rounding.
evaluate_alpha_tolerance <- 1e-9

how_made <- function(intervals, baseline, given) {
  unknown <- list(two_stage = FALSE, shape = "upper", given_claim = FALSE, scores = Inf)
  made_by <- utils::modifyList(unknown, as.list(attr(intervals, "made_by", exact = TRUE)))
  if (!is.null(baseline)) made_by$shape <- check_choice("baseline", baseline, c("upper", "central"))
  if (!is.null(given)) made_by$given_claim <- check_choice("given", given, "claim") == "claim"
  made_by
}

# The rows of all policies, and then of each group.
by_groups <- function(by) {
  groups <- factorize(by)
  members <- split(seq_along(by), groups$codes)
  labels <- level_labels(groups$labels)[as.integer(names(members))]
  stats::setNames(c(list(seq_along(by)), members), c(unused_name("(all)", groups$labels), labels))
}

# The `table` and `verdict` of one level.
evaluated <- function(y, bounds, claimed, alpha, earlier, made_by, groups, confidence) {
  plain <- no_model(earlier, alpha, made_by$shape)
  table <- do.call(rbind, lapply(unname(groups %||% list(seq_along(y))), function(rows) {
    beside_no_model(y[rows], lapply(bounds, `[`, rows), plain, claimed[rows], alpha, confidence)
  }))
  if (!is.null(groups)) table <- cbind(group = rep(names(groups), each = 2), table)
  fared <- how_fared(y, bounds, made_by$tails)
  cells <- c(
    list(new_cell("Overall", everyone_label, fared, TRUE, made_by$scores)),
    if (any(y > 0)) list(new_cell("Overall", claimants_label, fared, y > 0, NULL)),
    lapply(seq_along(groups)[-1], function(i) {
      new_cell("By: group", names(groups)[[i]], fared, groups[[i]], made_by$scores)
    })
  )
  verdict <- verdict_of(
    alpha, made_by, coverage_cells(cells, alpha), gain_of(y, bounds, plain, alpha),
    factors = list(`By: group` = list(factor = "the column given as by")),
    facts = list(hindsight = made_by$hindsight)
  )
  list(table = table, verdict = verdict)
}

with_verdict <- function(table, verdict, alpha = NULL) {
  structure(table, verdict = verdict, alpha = alpha,
            class = c("claimband_evaluation", "claimband_result", "data.frame"))
}

# Any part of the table is a plain one, since the verdict is of the whole.
#' @export
`[.claimband_evaluation` <- function(x, ...) {
  x <- structure(x, verdict = NULL, alpha = NULL, class = "data.frame")
  NextMethod()
}

#' @export
print.claimband_evaluation <- function(x, ...) {
  NextMethod()
  writeLines(wrapped(c("", attr(x, "verdict"))))
  invisible(x)
}

# Jupyter shows a data frame as a table, and does not print it.
#' @exportS3Method repr::repr_html
repr_html.claimband_evaluation <- function(obj, ...) {
  said <- sprintf("<p>%s</p>", whisker::whisker.escape(attr(obj, "verdict")))
  paste(c(repr::repr_html(obj[], ...), said), collapse = "")
}

# The conformal interval of the `earlier` outcomes themselves.
no_model <- function(earlier, alpha, shape) {
  central <- shape == "central"
  high <- no_model_bound(earlier, if (central) alpha / 2 else alpha)
  list(lower = if (central && high < Inf) -no_model_bound(-earlier, alpha / 2) else 0, upper = high)
}

beside_no_model <- function(y, bounds, plain, claimed, alpha, confidence = 0.95) {
  both <- lapply(list(bounds, plain), interval_figures, y, claimed, alpha, confidence)
  cbind(interval = c("model", "no model"), do.call(rbind, both))
}

interval_scores <- function(y, bounds, alpha) {
  outside <- pmax(bounds$lower - y, 0) + pmax(y - bounds$upper, 0)
  bounds$upper - bounds$lower + 2 / alpha * outside
}

no_model_bound <- function(earlier, alpha) {
  if (length(earlier) >= scores_needed(alpha)) return(score_threshold(sort(earlier), alpha))
  warn(
    "too_few_scores",
    sprintf("At alpha = %g the no-model interval needs at least ", alpha), scores_needed(alpha),
    " outcomes, but there are ", length(earlier), "; it is infinite. The model's figures stand."
  )
  Inf
}

interval_figures <- function(bounds, y, claimed, alpha, confidence) {
  fared <- how_fared(y, bounds)
  limits <- binomial_interval(sum(fared$covered), length(y), confidence)
  data.frame(
    n = length(y), coverage = sum(fared$covered) / length(y), coverage_low = limits[[1]],
    coverage_high = limits[[2]], mean_width = mean(fared$widths),
    interval_score = mean(interval_scores(y, bounds, alpha)), claimants = sum(claimed),
    claimant_coverage = mean(fared$covered[claimed])
  )
}

# Each `alpha` that is to be judged, with its `bounds`.
read_level_bounds <- function(frame, alpha, recorded) {
  named <- grep("^upper_(0[.][0-9]+|[0-9]([.][0-9]+)?e-[0-9]+)$", names(frame), value = TRUE)
  if ("upper" %in% names(frame) || length(named) == 0) {
    return(list(list(bounds = read_bounds(frame, ""), alpha = interval_level(alpha, recorded))))
  }
  levels <- if (is.null(alpha)) as.double(sub("upper_", "", named)) else check_alpha(alpha)
  lapply(levels, function(level) {
    list(bounds = read_bounds(frame, sprintf("_%g", level)), alpha = level)
  })
}

read_bounds <- function(frame, suffix) {
  ends <- paste0(c("lower", "upper"), suffix)
  absent <- setdiff(ends, names(frame))
  if (length(absent) > 0) abort("The intervals lack columns: ", listing(absent, quote = TRUE), ".")
  if (nrow(frame) == 0) abort("There are no intervals to evaluate.")
  rows <- row_labels(frame)
  lower <- as_vector(ends[[1]], frame, ends[[1]], allow_negative = TRUE)
  upper <- as_numbers(frame[[ends[[2]]]], rows, ends[[2]])
  refuse_rows(is.na(upper), rows, paste(ends[[2]], "is missing"))
  refuse_rows(lower > upper, rows, paste(ends[[1]], "is above", ends[[2]]))
  list(lower = lower, upper = upper)
}

interval_level <- function(alpha, recorded) {
  if (is.null(c(alpha, recorded))) {
    warn(
      "alpha_assumed",
      "The intervals do not record their level, so alpha = ", evaluate_assumed_alpha,
      " is assumed. Give alpha, and any baseline and given, as they were made."
    )
  }
  if (is.null(alpha)) return(recorded %||% evaluate_assumed_alpha)
  check_alpha(alpha)
  if (!is.null(recorded) && abs(alpha - recorded) > evaluate_alpha_tolerance * recorded) {
    abort(sprintf("The intervals were made for alpha = %g, not %g.", recorded, alpha))
  }
  alpha
}
