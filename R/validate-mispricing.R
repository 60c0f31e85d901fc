#' Find the mispriced segments
#'
#' Sets each level's claims beside its price, with limits for their true ratio, and marks the levels
#' that differ by more than chance allows, even in a scan of so many. The limits are Gaffke's
#' (2005). The lower ones need no cap, and the upper ones do. Their proof (Vlassis and Thomas, 2026)
#' is not yet refereed.
#'
#' @param data,y A table with one row a policy, and its column of total claim amounts.
#' @param expected A column of premiums for each policy's whole exposure, which were not fitted to
#'   these claims. Or a [claim_model()]: on the table that it was fitted from, each row then has a
#'   forecast that did not see it.
#' @param by The columns to scan; by default, a model's predictors. A number is cut into quintiles.
#' @param exposure The column of time at risk; by default a model's, or else 1 for each policy.
#' @param cap The most that a policy, or a holder in a level, counts for; by default a model's.
#'   Choose it beforehand. Without one, the upper limits are approximate.
#' @param holder The column of policyholders or fleets, whose rows are added up first; by default a
#'   model's.
#' @param alpha The chance that a level's limits miss, and that the scan marks any level falsely.
#' @param target The right ratio of actual to expected; by default, the book's own.
#' @return A data frame with a row a level, which prints a verdict and
#'   [plots][plot.claimband_result()].
#'
#' * `factor`, `level`, `policies`, `exposure`, `claimants`, `actual` and `expected` are the one-way
#'   table, after any cap.
#' * `ratio` is actual over expected, and `lower` and `upper` are limits for its true value.
#' * `marked` says whether `scan_lower` and `scan_upper`, which hold for all levels at once, exclude
#'   the `target`.
#' * `detectable` is the least excess over the target that would have been marked: 0.3 is 30%.
#' * `actual_per_exposure` and `expected_per_exposure` are the burning cost and the price of one
#'   unit of exposure.
#' @examples
#' tables <- example_book()
#' book <- join_claims(tables$policies, tables$claims, "policy", "paid", negative = "floor")
#' actual_vs_expected(book, "claim_amount", 300 * book$exposure, by = "area", cap = 20000)
#' @export
actual_vs_expected <- function(data, y, expected, by = NULL, exposure = NULL, cap = NULL,
                               holder = NULL, alpha = 0.05, target = NULL) {
  frame <- as_frame(data)
  if (check_alpha(alpha, usual = 0.05) > scan_largest_alpha) {
    abort("alpha is the chance of a miss: give 0.05 for 95% limits.")
  }
  check_positive("cap", cap %||% 1)
  check_positive("target", target %||% 1)
  book <- priced_book(frame, y, expected, exposure, cap)
  names <- scanned_names(by %||% names(book$factors), y)
  if (!any(book$actual > 0) || !any(book$premium > 0)) {
    abort("The policies need some claims and some premium, to be compared.")
  }
  exposure <- exposure %||% book$roles$exposure
  holder <- holder %||% book$roles$holder
  # A model's cap is on policies, not on holders.
  if (is.null(holder) && !is.null(book$roles$cap)) cap <- min(cap, book$roles$cap)
  book$exposure <- if (!is.null(exposure)) as_vector(exposure, frame, "exposure")[book$rows]
  book$holders <- read_holders(holder, frame)$codes[book$rows]
  book$cap <- cap
  factors <- lapply(names, function(name) {
    is_factor <- isTRUE(book$factors[name])
    segments_of(as_series(name, frame, "by")[book$rows], is_factor, scan_most_levels)
  })
  tables <- Map(one_way, list(book), names, factors, alpha, sum(lengths(factors)), list(target))
  overall <- one_way(book, "", list(all = seq_along(book$actual)), alpha, 1, target)
  new_mispricing(do.call(rbind, tables), overall, book, alpha, target)
}

# Every level weakens the scan, and rarer ones than these could show nothing.
scan_most_levels <- 500
# Limits this narrow are of no use, and the approximation fails near the centre.
scan_largest_alpha <- 0.5

scanned_names <- function(by, y) {
  if (!is.character(by) || length(by) == 0) {
    abort("by must name the columns to scan, such as the rating factors.")
  }
  for (name in intersect(as_utf8(by), c(name_of(y), joined_columns))) {
    abort("by names '", name, "', an outcome. Choose segments without the claims.")
  }
  unique(as_utf8(by))
}

# A row for each of one factor's `segments`, out of so many that are `scanned`.
one_way <- function(book, factor, segments, alpha, scanned, target) {
  summed <- function(values) vapply(segments, function(rows) sum(values[rows]), 0)
  costs <- costs_by_level(book, segments)
  limit <- function(side, miss) vapply(costs, side, 0, miss)
  exposure <- if (is.null(book[["exposure"]])) 1 * lengths(segments) else summed(book$exposure)
  expected <- summed(book$premium)
  actual <- vapply(costs, function(each) sum(each$amounts), 0)
  aim <- target %||% (sum(actual) / sum(expected))
  scan_lower <- limit(cost_lower, alpha / 2 / scanned)
  scan_upper <- limit(cost_upper, alpha / 2 / scanned)
  data.frame(
    factor = factor,
    level = names(segments),
    policies = lengths(segments),
    exposure = exposure,
    claimants = as.integer(summed(book$actual > 0)),
    actual = actual,
    expected = expected,
    ratio = actual / expected,
    lower = limit(cost_lower, alpha / 2) / expected,
    upper = limit(cost_upper, alpha / 2) / expected,
    marked = scan_lower > aim * expected | scan_upper < aim * expected,
    target = aim,
    scan_lower = scan_lower / expected,
    scan_upper = scan_upper / expected,
    detectable = ifelse(actual > 0, actual / scan_lower - 1, Inf),
    actual_per_exposure = actual / exposure,
    expected_per_exposure = expected / exposure,
    row.names = NULL
  )
}

# A holder's rows in a level count as one.
costs_by_level <- function(book, segments) {
  sums <- lapply(segments, function(rows) holder_sums(book$actual[rows], book[["holders"]][rows]))
  most <- book[["cap"]] %||% max(vapply(sums, max, 0))
  lapply(sums, function(each) new_costs(pmin(each[each > 0], most), length(each), most))
}
