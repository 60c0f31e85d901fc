# Measure a model on rows that it has not seen. Each row is forecast once.

these_label <- "These policies"

# `reference` is the training outcomes, if these rows were held out from the same table. The
# no-model interval is made of those, or else of the outcomes that the model has kept. Only a model
# that keeps none is set beside one that is made of `y`, with hindsight.
examine <- function(object, seen, y, alpha, by = NULL, reference = NULL, backtest = NULL,
                    monitor = NULL) {
  own_split <- !is.null(reference)
  if (!own_split && inherits(object, "claimband_hurdle")) {
    reference <- pmin(experience_of(object)$uncapped, object[["cap"]] %||% Inf)
  }
  question <- ask(object)
  frame <- seen$policies$raw
  intervals <- intervals_for(object, seen, question, alpha)
  plain <- no_model(reference %||% y, alpha, question_shape(question))
  # The split method's severity is the size of a claim, should one occur.
  risk <- intervals$prediction
  if (inherits(object, "two_stage_split")) risk <- risk * seen$forecast$claims
  sections <- sections_of(object, seen, risk, by)
  column <- object$calibration$scope$holders$column
  holders <- if (any(column %in% names(frame))) read_holders(column, frame)$codes
  cells <- coverage_cells(model_cells(object, seen, y, intervals, sections, holders), alpha)
  ratios <- if (inherits(object, "claimband_hurdle")) {
    actual_against_expected(object, seen$forecast, y, sections, holders)
  }
  totals <- total_rows(object, seen, y, alpha, backtest)
  remedies <- stats::setNames(lapply(sections, `[[`, "remedy"), lapply(sections, `[[`, "title"))
  leaks <- giveaways(frame[names(rating_factors(object, frame))], y)
  leak <- if (length(leaks) > 0) list(columns = sprintf("'%s'", leaks[[1]]))
  verdict <- verdict_of(
    alpha, attr(intervals, "made_by"), cells, gain_of(y, intervals, plain, alpha, holders), ratios,
    Filter(length, remedies), own_split,
    c(other_facts(totals, monitor, max(y)), list(leak = leak, hindsight = is.null(reference))),
    Find(function(each) any(each$column %in% object$layout$exposure), sections)$title
  )
  widths <- intervals$upper - intervals$lower
  shares <- c(least = 0, `10%` = 0.1, `25%` = 0.25, median = 0.5, `75%` = 0.75, `90%` = 0.9,
              most = 1)
  list(
    verdict = verdict, alpha = alpha,
    guarantee = gsub("alpha", "\u03b1", guarantee_paragraphs(object), fixed = TRUE),
    summary = beside_no_model(y, intervals, plain, y > 0, alpha), cells = cells,
    ratios = ratios, totals = totals,
    widths = stats::setNames(lower_quantiles(widths, shares), names(shares)),
    zero_width = mean(widths == 0), predicted = sum(intervals$prediction),
    baseline = list(central = question_shape(question) == "central", hindsight = is.null(reference))
  )
}

model_cells <- function(object, seen, y, intervals, sections, holders) {
  scored <- object$calibration
  paid <- y > 0
  exact <- guarantee_terms(object)$exact
  # With holders, the guarantee is for a policy picked from a holder, so it weighs rows thus.
  shares <- if (!is.null(holders)) 1 / holder_row_counts(holders)
  by_row <- exact && is.null(scored$scope$holders)
  # A function that makes cells of these intervals.
  judged <- function(intervals, given_claim) {
    fared <- how_fared(y, intervals, attr(intervals, "made_by")$tails)
    noise <- calibration_luck(scored, seen, given_claim)
    function(section, label, rows, ...) {
      new_cell(section, label, fared, rows, noise(rows), holders, ...)
    }
  }
  overall <- function(cell, label, rows) {
    c(list(cell("Overall", label, rows, by_row)),
      if (!is.null(shares)) {
        list(cell("Overall", paste0(label, by_holder_label), rows, exact, shares))
      })
  }
  plain <- judged(intervals, FALSE)
  cells <- c(
    overall(plain, everyone_label, TRUE),
    if (any(paid)) list(replace(plain("Overall", claimants_label, paid), "scores", list(NULL))),
    if (any(paid) && !is.null(scored$claimed)) {
      # Too few claimants show as an infinite width.
      sizes <- quietly(intervals_for(object, seen, ask(object, "claim"), attr(intervals, "alpha")))
      overall(judged(sizes, TRUE), sizes_label, paid)
    }
  )
  promised <- by_row | (exact & !is.null(shares))
  c(cells, each_segment(sections, function(section, label, rows) {
    plain(section$title, label, rows, section$guaranteed & promised, if (section$guaranteed) shares)
  }))
}

# Coverage at other values of alpha. The verdict does not use it.
nominal_against_actual <- function(object, seen, y) {
  alphas <- c(0.5, 0.4, 0.3, 0.2, 0.1, 0.05, 0.02, 0.01)
  # The warnings repeat the cautions, or concern levels whose infinite width the table shows.
  intervals <- quietly(intervals_for(object, seen, ask(object), alphas))
  bound_rows(lapply(seq_along(alphas), function(i) {
    fared <- how_fared(y, list(lower = intervals[[2 * i]], upper = intervals[[2 * i + 1]]))
    limits <- binomial_interval(sum(fared$covered), length(y), 0.95)
    list(nominal = 1 - alphas[[i]], coverage = sum(fared$covered) / length(y), low = limits[[1]],
         high = limits[[2]], mean_width = mean(fared$widths))
  }))
}

# A row for these policies, if the model gives totals, and for each year of a backtest.
total_rows <- function(object, seen, y, alpha, backtest) {
  gives_total <- inherits(object, "claimband_hurdle") && is.null(object[["amount"]]) &&
    experience_claimants(experience_of(object)) >= fewest_claimants
  these <- if (gives_total) these_policies(object, seen, y, alpha)
  table <- these[1:5]
  if (!is.null(backtest)) {
    ranged <- backtest$periods$upper < Inf
    years <- backtest$periods[ranged, c("actual", "expected", "lower", "upper")]
    table <- rbind(table, data.frame(label = sprintf("Backtest of %s", rownames(years)), years,
                                     row.names = NULL))
  }
  if (NROW(table) == 0) return(NULL)
  table$inside <- how_fared(table$actual, table)$covered
  for (name in names(these)[-(1:5)]) table[[name]] <- these[[name]][seq_len(nrow(table))]
  table
}

# The level at which Solvency II sets capital.
capital_level <- 0.995

# Their total in its range, its 99.5% quantile, and what burning cost would have said.
these_policies <- function(object, seen, y, alpha) {
  asked <- list(systemic = 0, layer = read_layer(NULL))
  claims <- hurdle_distribution(object, seen$forecast)
  total <- whole_total(object, tally_policies(claims, rep(1, length(y)), asked$layer), asked)
  ends <- quantile(total, c(alpha / 2, 1 - alpha / 2, capital_level))
  exposure <- sum(exposure_in_money(object, seen$policies))
  data.frame(c(
    list(label = these_label, actual = sum(y), expected = total$expected, lower = ends[[1]],
         upper = ends[[2]], quantile_0.995 = ends[[3]],
         leans_on_ceiling = leans_on_ceiling(total, capital_level)),
    burning_cost(experience_of(object), claims$cap, exposure, alpha)
  ))
}

other_facts <- function(totals, monitor, largest) {
  row <- totals[totals$label == these_label, ]
  years <- totals$inside[totals$label != these_label]
  list(
    total = if (NROW(row) > 0) {
      list(place = if (row$inside) "inside" else if (row$actual > row$upper) "above" else "below",
           actual = as_amount(row$actual), from = as_amount(row$lower), to = as_amount(row$upper),
           expected = as_amount(row$expected), capital = as_amount(row$quantile_0.995),
           leans = row$leans_on_ceiling, outside = !row$inside, largest = as_amount(largest),
           one_claim = row$actual > row$upper && row$actual - largest <= row$upper)
    },
    burning = if (!is.null(row$burning_cost)) {
      list(cost = as_amount(row$burning_cost), from = as_amount(row$burning_lower),
           to = as_amount(row$burning_upper))
    },
    backtest = if (length(years) > 0) list(inside = sum(years), years = length(years)),
    monitor = if (!is.null(monitor)) {
      moved <- monitor_questions[monitor$findings$alarm]
      list(alarm = monitor$alarm, moved = paste(moved, collapse = " and "))
    }
  )
}
