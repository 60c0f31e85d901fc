# The verdict: figures in plain sentences. Its words are in the template that Python uses too.

# The mean interval `score`, that of no model, and the standard `error` of their difference.
gain_of <- function(y, bounds, plain, alpha, holders = NULL) {
  own <- interval_scores(y, bounds, alpha)
  base <- interval_scores(y, plain, alpha)
  gain <- list(score = mean(own), plain = mean(base), error = Inf, result = "infinite")
  if (is.infinite(gain$score + gain$plain)) return(gain)
  gap <- gain$score - gain$plain
  gain$error <- sqrt(variance_of_sum(own - base - gap, holders)) / length(y)
  gain$result <- if (abs(gap) <= 2 * gain$error) "ties" else if (gap < 0) "beats" else "loses"
  gain
}

# Paragraphs on coverage, on sharpness, on where the model fails and on what to try. `factors` names
# the column behind each section that calibration groups could mend. With `own_split`, one table was
# split at random into these rows and the calibration rows. `facts` go to the template as they are.
# `exposure` is the section of that column.
verdict_of <- function(alpha, made_by, cells, gain, ratios = NULL, factors = list(),
                       own_split = FALSE, facts = list(), exposure = NULL) {
  parts <- cells[-1, ]
  under <- worst_first(parts[parts$under, ])
  off <- if (!is.null(ratios)) worst_first(ratios[ratios$off, ])
  shifted <- any(cells$under[cells$section == "Overall"]) | any(off$section == "Overall")
  unlucky <- shifted & own_split & cells$guaranteed[[1]]
  shifted <- (shifted & !unlucky) | isTRUE(facts$monitor$alarm)
  blunt <- gain$result %in% c("ties", "loses")
  shortest <- made_by$shape == "shortest"
  mended <- unname(factors[intersect(under$section, names(factors))])
  view <- c(coverage_view(alpha, cells), sharpness_view(gain), facts, list(
    given_claim = made_by$given_claim, central = made_by$shape == "central",
    segments = any(parts$section != "Overall"),
    under = places_view(under, shortfall_text(under)),
    amount = lapply(ratios[match("amount", ratios$measure), "ratio", drop = FALSE], as_times),
    exposure_off = any(off$section %in% exposure),
    ratios = !is.null(ratios), off = places_view(off, paste(off$measure, as_times(off$ratio))),
    try_claim_model = made_by$two_stage & (blunt | (nrow(under) > 0 & !shifted)),
    try_central = shortest & (blunt | nrow(under) > 0),
    try_learner = blunt & !(made_by$two_stage | shortest | shifted), try_recalibration = shifted,
    try_trend = any(facts$total$place != "inside") & !(shifted | own_split),
    unlucky_split = unlucky, try_groups = if (!shifted) utils::head(mended, 1),
    try_tail = any(off$measure == "count") & !(shifted | unlucky),
    try_refit = any(off$measure != "count") & !(shifted | unlucky)
  ))
  render_paragraphs("verdict", view)
}

coverage_view <- function(alpha, cells) {
  whole <- cells[1, ]
  among <- function(label) {
    rows <- cells[cells$section == "Overall" & cells$label == label & cells$n < whole$n, ]
    if (nrow(rows) > 0) list(claimed = with_commas(rows$n), share = as_percent(rows$coverage))
  }
  list(
    level = level_of(alpha), n = with_commas(whole$n), coverage = as_percent(whole$coverage),
    alpha = level_of(1 - alpha),
    one_side = if (whole$under && nzchar(whole$side)) {
      list(side = whole$side, outside = as_percent(whole$outside), half = level_of(1 - alpha / 2))
    },
    short = whole$under, unlucky = !whole$under && whole$coverage < 1 - alpha - 1e-9,
    claimants = among(claimants_label), sizes = among(sizes_label)
  )
}

shortfall_text <- function(cells) {
  ifelse(nzchar(cells$side), paste(as_percent(cells$outside), cells$side),
         paste(as_percent(cells$coverage), "covered"))
}

sharpness_view <- function(gain) {
  view <- list(score = as_amount(gain$score), plain = as_amount(gain$plain))
  view[[gain$result]] <- TRUE
  if (is.finite(gain$error) && gain$plain > 0) {
    view$gain <- list(change = as_percent(abs(gain$score / gain$plain - 1)),
                      lower = gain$score <= gain$plain, error = as_percent(gain$error / gain$plain))
  }
  view
}

# R and SciPy underflow at different points, and must give one order.
worst_first <- function(rows) rows[order(pmax(rows$p_value, 1e-200)), ]

# Such as "area city" for "Rating factor: area", or "all policies".
places_view <- function(rows, figures) {
  if (NROW(rows) == 0) return(NULL)
  label <- squeezed(rows$label)
  factor <- sub("^Predicted risk, in tenths$", "predicted risk", sub("^[^:]*: ", "", rows$section))
  named <- ifelse(factor != rows$section, paste(factor, label),
                  paste0(tolower(substr(label, 1, 1)), substring(label, 2)))
  places <- sprintf("%s (%s)", named, figures)
  more <- if (length(places) > 3) sprintf("and %d more", length(places) - 3)
  list(places = paste(c(utils::head(places, 3), more), collapse = "; "))
}
