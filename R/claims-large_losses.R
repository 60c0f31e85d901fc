# An expected total this far from the book's own is remarked on.
large_losses_far <- 0.1
# The largest claims that are printed.
large_losses_listed <- 5
# However small the book, a plot shows so many claims if it has them.
large_losses_plotted <- 20

#' A model's large losses
#'
#' The tail of large claims, and how the expected total differs from the book's own. It prints, and
#' [plots][plot.claimband_result()] the fitted tail against the largest claims. `summary()` gives
#' the actual and expected number of claims above a range of amounts.
#'
#' @inheritParams predict_distribution
#' @return A list. `tail` is `"pareto"`, or `"bounded"` with a `reason`. A Pareto tail has the
#'   median of the claimants' `threshold`s, the number of `claims` above their own, the mean Pareto
#'   `shape`, and the `ceiling` at which a claim stops in means and totals. The book's `actual`
#'   total is `capped` (claims up to their thresholds) plus `excess`; the `expected` one is `capped`
#'   plus `load`. `higher_ceiling` is what a ceiling ten times as high would add, and `largest` has
#'   the largest claims.
#' @examples
#' book <- transform(synthetic_portfolio(3000), paid = y * d)
#' large_losses(claim_model(paid ~ . - y - d, book, learner = "glm"))
#' @export
large_losses <- function(object) {
  object <- upgraded(object)
  require_hurdle(object)
  ask(object)
  experience <- experience_of(object)
  claims <- hurdle_distribution(object, experience$forecast)
  y <- pmin(experience$uncapped, claims$cap)
  weights <- experience_weights(experience)
  total <- function(values) sum(weights * values) / mean(weights)
  count <- max(large_count(sum(y > 0)), large_losses_plotted)
  found <- list(
    tail = "bounded", reason = NULL, threshold = NA_real_, claims = NA_real_, shape = NA_real_,
    ceiling = NA_real_, actual = total(y), expected = total(y), capped = total(y), excess = 0,
    load = 0, higher_ceiling = 0, largest = utils::head(sort(y[y > 0], TRUE), count),
    distribution = claims
  )
  tail <- claims$tail
  if (is.null(tail)) {
    found$reason <- bounded_reasons[[why_bounded(object, experience) %||% "asked"]]
  } else {
    capped <- total(up_to_threshold(claims, y))
    expected <- total(mean(claims))
    ceilings <- claim_ceilings(claims)
    found <- utils::modifyList(found, list(
      tail = "pareto", threshold = stats::median(claim_thresholds(claims)[y > 0]),
      claims = tail$count, shape = sum(tail$law$weights * tail$law$shapes), ceiling = tail$ceiling,
      expected = expected, capped = capped, excess = found$actual - capped,
      load = expected - capped,
      higher_ceiling = total(cost_between(claims, ceilings, higher_ceiling * ceilings))
    ))
  }
  structure(found, class = c("claimband_large_losses", "claimband_result"))
}

# The lines that a model prints.
large_loss_facts <- function(x) {
  if (!is.null(x$reason)) return(paste("large losses: a bounded tail,", x$reason))
  c(
    sprintf("large losses: a Pareto tail of shape %.2f, from %s claims", x$shape,
            with_commas(x$claims)),
    sprintf("  threshold: typically %s; ceiling: %s", as_amount(x$threshold), as_amount(x$ceiling)),
    sprintf("  the book's own total: %s = %s up to the threshold + %s above it",
            as_amount(x$actual), as_amount(x$capped), as_amount(x$excess)),
    sprintf("  its expected total: %s = %s + a load of %s", as_amount(x$expected),
            as_amount(x$capped), as_amount(x$load))
  )
}

# Paragraphs on anything that a committee should know.
large_loss_remarks <- function(x) {
  gap <- if (x$actual > 0) x$expected / x$actual - 1 else 0
  render_paragraphs("large_losses", list(
    lower = gap < -large_losses_far, higher = gap > large_losses_far, gap = as_percent(abs(gap)),
    leans = x$higher_ceiling > leaning_share * x$expected,
    more = as_percent(x$higher_ceiling / x$expected)
  ))
}

#' @export
print.claimband_large_losses <- function(x, ...) {
  listed <- paste(as_amount(utils::head(x$largest, large_losses_listed)), collapse = "; ")
  writeLines(c(large_loss_facts(x), paste("  largest claims:", listed),
               wrapped(large_loss_remarks(x))))
  invisible(x)
}

#' @export
summary.claimband_large_losses <- function(object, ...) {
  largest <- object$largest
  amounts <- min(largest) * (2 * max(largest) / min(largest))^seq(0, 1, length.out = 40)
  expected <- quietly(vapply(amounts, function(at) sum(exceedance(object$distribution, at)), 0))
  data.frame(amount = amounts, actual = colSums(outer(largest, amounts, `>`)), expected = expected)
}
