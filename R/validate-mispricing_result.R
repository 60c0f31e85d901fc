# The table that actual_vs_expected() returns: its words, its printing and its chart.

# A scan that would miss a quarter too much cost in its typical level is of little use for pricing.
scan_useful <- 0.25
scan_most_named <- 5
# Bars of exposure keep to the bottom of a chart, out of the way of the ratios.
exposure_height <- 0.25

new_mispricing <- function(table, overall, book, alpha, target) {
  figures <- function(rows) lapply(rows[c("ratio", "lower", "upper")], as_times)
  excess <- function(share) paste0(with_commas(100 * share), "%")
  count <- sum(table$marked)
  marked <- table[table$marked, ]
  at_stake <- abs(marked$actual - marked$target * marked$expected)
  named <- marked[sort(utils::head(order(-at_stake), scan_most_named)), ]
  detectable <- sort(table$detectable)
  typical <- lower_quantiles(detectable, 0.5)
  view <- list(
    overall = figures(overall),
    confidence = level_of(alpha),
    alpha = sprintf("%g%%", 100 * alpha),
    target = if (!is.null(target)) as_times(target),
    levels = with_commas(nrow(table)),
    marked = if (count > 0) list(count = with_commas(count), one = count == 1),
    named = as_rows(c(named[c("factor", "level")], list(dear = named$ratio > named$target),
                      figures(named))),
    more = count > scan_most_named,
    too_small = typical > scan_useful,
    typical = if (is.finite(typical)) excess(typical),
    least = excess(detectable[[1]]),
    cap = if (!is.null(book[["cap"]])) as_amount(book$cap),
    holders = !is.null(book[["holders"]]),
    rows = with_commas(overall$policies)
  )
  view[[book$source]] <- TRUE
  structure(table, verdict = render_paragraphs("mispricing", view), alpha = alpha,
            class = c("claimband_mispricing", "claimband_evaluation", "claimband_result",
                      "data.frame"))
}

#' @export
print.claimband_mispricing <- function(x, ...) {
  table <- x[]
  labels <- as.list(table[c("factor", "level")])
  figures <- c(
    lapply(table[c("exposure", "claimants", "actual", "expected")], with_commas),
    lapply(table[c("ratio", "lower", "upper")], as_times),
    list(ifelse(table$marked, "*", ""))
  )
  padded <- function(columns, justify) {
    Map(function(name, cells) format(c(name, cells), justify = justify), names(columns), columns)
  }
  columns <- unname(c(padded(labels, "left"), padded(figures, "right")))
  writeLines(trimws(do.call(paste, c(columns, sep = "  ")), "right"))
  writeLines(wrapped(c("", attr(x, "verdict"))))
  invisible(x)
}

#' @export
charts_of.claimband_mispricing <- function(x, by = NULL, ...) {
  by <- by %||% c(x$factor[x$marked], x$factor)[[1]]
  if (!is_string(by) || !by %in% x$factor) {
    abort("by must be one of ", listing(unique(x$factor), quote = TRUE), ", not ", show_value(by),
          ".")
  }
  rows <- x[x$factor == by, ]
  at <- seq_len(nrow(rows))
  # One band that says nothing must not squeeze all the others.
  upper <- pmin(rows$upper, 2 * max(Filter(is.finite, c(rows$ratio, rows$target))))
  heights <- exposure_height * max(upper, na.rm = TRUE) * rows$exposure / max(rows$exposure)
  marked <- rows$marked
  chart <- new_chart(
    paste("Actual over expected, by", by), by, "Actual over expected",
    x_ticks = stats::setNames(at, rows$level),
    note = paste("Grey bars show exposure. The largest is", with_commas(max(rows$exposure))),
    new_mark("block", "grey88", at - 0.4, 0, at + 0.4, heights),
    new_mark("bar", bar_colour, at, rows$lower, y1 = upper,
             name = paste(level_of(attr(x, "alpha")), "limits")),
    across_rule(rows$target[[1]], name = "target"),
    new_mark("point", dot_colour, at[!marked], rows$ratio[!marked]),
    new_mark("cross", alert_colour, at[marked], rows$ratio[marked], name = "mispriced")
  )
  one_chart(chart, ...)
}
