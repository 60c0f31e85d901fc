# A report as the text and positions that the page's template takes.

# A coverage axis starts at a whole tenth, at least this far below the target.
page_room_below_target <- 0.15
# A ratio axis runs this far either side of 1, or from 0 to 2 if a figure lies beyond.
page_narrow_reach <- 0.5
# Moves a figure off a rounding boundary, so that R and Python write the same page.
page_nudge <- 1e-6

write_up <- function(report, heading, record, backtest, monitor) {
  model <- report$summary[1, ]
  cells <- report$cells
  table <- function(...) table_view(report_ranges(report, ...))
  printed <- function(result) {
    if (!is.null(result)) list(text = paste(utils::capture.output(print(result)), collapse = "\n"))
  }
  render_template("page", c(report$baseline, list(
    heading = heading[["Title"]],
    subheading = if (length(heading) > 1) paste(heading[-1], collapse = " \u00b7 "),
    has_factors = !all(cells$section %in% c("Overall", risk_title)),
    alpha = sprintf("%g", report$alpha),
    policies = with_commas(model$n), claimants = with_commas(model$claimants),
    held_out = "Rows" %in% names(report$record),
    two_tails = nzchar(report$cells$side[[1]]),
    cautions = as.list(report$cautions), verdict = as.list(report$verdict),
    covered = as_percent(model$coverage), claimants_covered = as_percent(model$claimant_coverage),
    width = as_amount(model$mean_width), marks = sum(cells$under),
    tests = sum(!is.na(cells$p_value)), guarantee = as.list(report$guarantee),
    headline = list(table("coverage", "Overall"), table("coverage", risk_title)),
    summary = as_rows(spelled(cbind(report$summary, label = c("Model", "No model")))),
    levels = table("levels"), zero_width = as_percent(report$zero_width),
    widths = as_rows(list(label = names(report$widths), amount = as_amount(report$widths))),
    factors = lapply(setdiff(cells$section, c("Overall", risk_title)), function(title) {
      list(section = title, of_coverage = replace(table("coverage", title), "title", "Coverage"),
           of_ratios = if (!is.null(report$ratios)) ratio_views(report, title))
    }),
    record = as_rows(list(name = as_utf8(names(record)), value = as_utf8(record))),
    backtest = printed(backtest), monitor = printed(monitor),
    experience = if (!is.null(report$ratios)) {
      list(tail = table("tail"),
           leading = c(ratio_views(report, "Overall"), ratio_views(report, risk_title)))
    },
    totals = if (!is.null(report$totals)) {
      c(table("total"), tested = !is.null(backtest), beside_total(report$totals[1, ]))
    }
  )))
}

# The 99.5% quantile of these policies' total, and their burning cost, if it has those.
beside_total <- function(row) {
  columns <- c(capital = "quantile_0.995", burning = "burning_cost",
               burning_from = "burning_lower", burning_to = "burning_upper")
  lapply(columns[columns %in% names(row)], function(name) as_amount(row[[name]]))
}

ratio_views <- function(report, section) {
  lapply(c("claimants", "amount"), function(measure) {
    chart <- report_ranges(report, measure, section)
    ending <- if (section == risk_title) ", by predicted risk in tenths"
    replace(table_view(chart), "title", paste0(chart$axis, ending))
  })
}

spelled <- function(rows) {
  formats <- list(
    label = identity, n = with_commas, coverage = as_percent, claimant_coverage = as_percent,
    ratio = as_times, marked = identity, guaranteed = identity
  )
  formats[c("mean_width", "interval_score", "actual", "expected", "lower", "upper")] <- c(as_amount)
  shown <- intersect(names(formats), names(rows))
  found <- Map(function(formatter, values) formatter(values), formats[shown], rows[shown])
  if (!is.null(rows[["side"]])) { # FALSE leaves a template's section out.
    found$missed <- Map(function(shown, text) if (shown) text else FALSE,
                        rows$under & nzchar(rows$side), shortfall_text(rows))
  }
  found
}

# Each row's figures, and its places along the band in per cent.
table_view <- function(chart) {
  rows <- chart$rows
  places <- as.matrix(rows[c("low", "high", "target", "value")])
  if (chart$shares) {
    least <- min(rows$low, rows$target - page_room_below_target)
    ends <- c(max(floor(10 * least + page_nudge), 0) / 10, 1)
  } else {
    reach <- if (any(abs(places - 1) > page_narrow_reach, na.rm = TRUE)) 1 else page_narrow_reach
    ends <- c(1 - reach, 1 + reach)
  }
  shown <- if (chart$shares) level_of(1 - ends) else sprintf("%g", ends)
  at <- lapply(seq_len(nrow(rows)), function(i) {
    along <- 100 * pmin(pmax((places[i, ] - ends[[1]]) / diff(ends), 0), 1) + page_nudge
    if (anyNA(along)) return(FALSE)
    stats::setNames(as.list(sprintf("%.1f", along)), c("left", "right", "aim", "dot"))
  })
  limits <- lapply(rows[c("low", "high")], if (chart$shares) as_percent else as_times)
  list(title = chart$title, start = shown[[1]], end = shown[[2]],
       rows = as_rows(c(spelled(rows), limits, list(at = at))))
}
