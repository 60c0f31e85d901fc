no_bad_year <- "no allowance for a bad year"

#' A range for what a book, a segment or a fleet will cost
#'
#' The bounds of single policies do not add up. By default this range is approximate, for any mix of
#' policies. It allows for chance and for the error in the level and the tail, but not for a bad
#' year.
#'
#' @inheritParams predict_distribution
#' @inheritParams predict.conformal_model
#' @param by A column name. If it is among the model's `groups`, each has its own level.
#' @param guaranteed For a model with a `cap`, and a book like the calibration rows; or for each new
#'   holder, if `by` is the model's `holder`.
#' @param systemic The coefficient of variation of a factor that moves all claims together, such as
#'   0.05.
#' @param layer An attachment and a limit. Only that part of each policy's total is added up, so
#'   `c(0, retention)` gives the net total and `c(retention, limit)` the ceded one.
#' @return A data frame with a row a group, named by it: `policies`, `expected`, `lower`, `upper`
#'   and `basis`. If `by` is among the `groups`, `expected` is at each group's own level, and
#'   `predicted` is the sum of its policies' predictions. With `by`, a last column `segment`
#'   repeats the row names. It [plots][plot.claimband_result()].
#' @examples
#' book <- transform(synthetic_portfolio(2000), paid = y * d)
#' fit <- claim_model(paid ~ . - y - d, book, learner = "glm")
#' predict_aggregate(fit, synthetic_portfolio(500, seed = 1))
#' @export
predict_aggregate <- function(object, new_data, alpha = 0.1, by = NULL, guaranteed = FALSE,
                              systemic = 0, side = "both", exposure = NULL, layer = NULL,
                              newdata = NULL) {
  new_data <- either_data(new_data, newdata)
  object <- upgraded(object)
  check_totals(object, by, systemic)
  asked <- list(
    alphas = read_levels(alpha), both = check_choice("side", side, c("both", "upper")) == "both",
    by = by, systemic = systemic, layer = read_layer(layer)
  )
  holders <- object$calibration$scope$holders
  whole_holders <- !is.null(by) && identical(name_of(by), holders$column)
  if (check_flag("guaranteed", guaranteed)) check_guaranteed(object, asked, whole_holders)
  seen <- tally_table(object, new_data, exposure, asked$layer, by)
  sums <- rowsum(seen$strata[-1], seen$strata$group)
  members <- experience_members(experience_of(object), by, seen$labels)
  found <- if (!guaranteed) {
    approximate_totals(object, seen$strata, members, asked)
  } else if (whole_holders) {
    holder_totals(object, seen$forecast, seen$codes, sums, asked)
  } else {
    betting_totals(object, sums, members, asked)
  }
  rownames(sums) <- seen$labels
  table <- tabulate_bounds(found$expected, function(level) {
    lapply(2 * match(level, asked$alphas) - 1:0, function(j) unname(found$bounds[, j]))
  }, alpha, sums)
  table <- cbind(policies = as.integer(sums$policies), expected = table$prediction, table[-1],
                 basis = found$basis)
  if (!guaranteed && any(name_of(by) %in% group_columns(object$calibration$scope))) {
    table$predicted <- sums$in_layer
  }
  if (!is.null(by)) table$segment <- seen$labels
  structure(table, class = c("claimband_totals", "claimband_result", "data.frame"))
}

# The row names already show the segments.
#' @export
print.claimband_totals <- function(x, ...) {
  shown <- as.data.frame(x)
  if (identical(shown[["segment"]], rownames(shown))) shown$segment <- NULL
  print(shown, ...)
  invisible(x)
}

check_totals <- function(object, by, systemic) {
  require_hurdle(object)
  ask(object)
  if (!is.null(object[["amount"]])) {
    abort("This model is of the average claim; for totals, use claim_model.")
  }
  if (!is_string(by %||% "")) abort("by must be the name of one column; add it to the table.")
  if (!is_number(systemic) || systemic < 0 || systemic > 1) {
    abort("systemic must be from 0 to 1, not ", show_value(systemic), ".")
  }
}

check_guaranteed <- function(object, asked, whole_holders) {
  by <- asked$by
  if (asked$systemic > 0) {
    abort("A guaranteed total cannot allow for a bad year; leave out systemic.")
  }
  scope <- object$calibration$scope
  if (!is.null(c(scope$weights, object[["index"]]))) {
    abort("A guaranteed total needs a model without period or weights.")
  }
  if (whole_holders) {
    if (!asked$layer$is_whole) abort("A guaranteed total for each holder takes no layer.")
    return()
  }
  if (!is.null(scope$holders)) {
    abort("With holder, a guaranteed total is of each holder: give that column as by. For a whole ",
          "book, fit with cap, and without holder.")
  }
  if (layer_most(asked$layer, object[["cap"]] %||% Inf) == Inf) {
    abort(
      "The largest claim of all may lie among the new policies, so a guaranteed total needs a ",
      "model fitted with cap, and without holder. A layer with a limit serves as a cap. Or fit ",
      "with holder, and give that column as by."
    )
  }
  if (!all(name_of(by) %in% group_columns(scope))) {
    abort("A guaranteed total by '", by, "' needs that among the groups.")
  }
}

tally_table <- function(object, new_data, exposure, layer, by = NULL) {
  policies <- policies_of(object, new_data, exposure)
  rows <- nrow(policies$raw)
  if (rows == 0) abort("The table has no policies to add up.")
  groups <- if (is.null(by)) {
    replace(one_group(rows), "labels", "(all)")
  } else {
    read_groups(by, policies$raw, "by")
  }
  forecast <- forecast_of(object, policies)
  list(
    forecast = forecast, codes = groups$codes, labels = level_labels(groups$labels),
    strata = tally_policies(hurdle_distribution(object, forecast), groups$codes, layer)
  )
}

# The experience's rows in each label of `by`: none, unless the model knows them.
experience_members <- function(experience, by, labels) {
  rows <- seq_along(experience$uncapped)
  if (is.null(by)) return(stats::setNames(list(rows), labels))
  known <- Find(function(each) identical(each$column, name_of(by)), experience$scope$groups)
  own <- if (is.null(known)) NA else level_labels(known$labels)[known$codes]
  split(rows, factor(own, labels))
}

# With this many claimants, chance is no longer large beside a bias of a tenth.
many_claimants <- 100

approximate_totals <- function(object, strata, members, asked) {
  by <- asked$by
  review <- review_of(object)
  compound <- new_compound(review$claims$tail, asked$layer, TRUE, strata)
  own_sizes <- has_own_sizes(object, asked$layer)
  own <- vapply(members, function(rows) sum(review$y[rows] > 0), 0) >= fewest_claimants &
    !is.null(by)
  pooled <- variation_of(review, own_sizes)
  levels <- c(rbind(asked$alphas / 2 * asked$both, 1 - asked$alphas / (1 + asked$both)))
  found <- Map(function(some, rows, is_own) {
    past <- if (is_own) variation_of(review, own_sizes, rows) else pooled
    total <- new_aggregate(object, some, past, compound, asked, up_to = max(levels))
    c(total$expected, sum(some$claimants), leans_on_ceiling(total, max(levels)),
      quantile(total, levels))
  }, split(strata, strata$group), members, own)
  found <- unname(do.call(rbind, found))
  borrowed <- names(members)[!own & found[, 2] >= many_claimants & !is.null(by)]
  if (length(borrowed) > 0) {
    warn(
      "segment_bias",
      "The model's bias within ", listing(borrowed, quote = TRUE), " is not allowed for, and in ",
      "so large a group it matters. Calibrate with '", by, "' among the groups."
    )
  }
  level <- if (!is.null(by)) c(", at the whole book's level", ", at its own level")[1 + own]
  basis <- total_basis(object, paste0("approximate", level), asked)
  list(expected = found[, 1], bounds = found[, -(1:3), drop = FALSE],
       basis = paste0(basis, ifelse(found[, 3] == 1, "; leans on the ceiling", "")))
}

# Whether claims follow the model's own sizes, and not those of the experience.
has_own_sizes <- function(object, layer) !is.null(object$level$tail) || !layer$is_whole

total_basis <- function(object, method, asked) {
  risk <- no_bad_year
  if (asked$systemic > 0) risk <- sprintf("systemic risk of %g%%", 100 * asked$systemic)
  cap <- if (!is.null(object[["cap"]])) paste("each policy capped at", as_amount(object$cap))
  paste(method, paste(c(cap, layer_text(asked$layer), risk), collapse = "; "), sep = "; ")
}
