# A chart is described once, and drawn by base graphics or by ggplot2.

bar_colour <- "#9ecae1"
dot_colour <- "#08306b"
alert_colour <- "#cb181d"
# Okabe and Ito's colours, which colour-blind readers can tell apart.
line_colours <- c("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")

# `...` are marks. `rows` label the heights 1, 2, ... from the top down. `x_ticks` replace the
# usual ones, and any names label them. An infinite end of a mark reaches the edge, and the ranges
# include `x_from` and `y_from`.
new_chart <- function(title, x_label, y_label, ..., note = NULL, rows = NULL, x_ticks = NULL,
                      x_from = NULL, y_from = NULL, x_unit = "", y_unit = "") {
  if (!is.null(rows)) y_from <- c(0, length(rows)) + 0.5
  marks <- Filter(function(mark) NROW(mark$at) > 0, list(...))
  reach <- function(ends, more) {
    range(unlist(lapply(marks, function(mark) mark$at[ends])), more, finite = TRUE)
  }
  list(
    title = title, x_label = x_label, y_label = y_label, marks = marks, note = note, rows = rows,
    x_range = reach(c("x", "x1"), x_from), y_range = reach(c("y", "y1"), y_from),
    x_ticks = x_ticks, x_unit = x_unit, y_unit = y_unit
  )
}

# The kinds are "line", "point" and "cross", and from (x, y) to (x1, y1) a thick "bar", a dashed
# "rule" or a filled "block". A mark with a `name` is in the legend.
new_mark <- function(kind, colour, x, y, x1 = x, y1 = y, name = NULL) {
  at <- if (length(x) > 0 && length(y) > 0) stats::na.omit(data.frame(x, y, x1, y1))
  list(kind = kind, colour = colour, name = name, at = at)
}

mark_styles <- data.frame(
  pch = c(NA, 19, 4, NA, NA), lty = c(1, 0, 0, 1, 2), lwd = c(2, 1, 2, 7, 1),
  row.names = c("line", "point", "cross", "bar", "rule")
)

legend_of <- function(chart) {
  named <- Filter(function(mark) !is.null(mark$name), chart$marks)
  part <- function(name) vapply(named, `[[`, "", name)
  cbind(name = part("name"), colour = part("colour"), mark_styles[part("kind"), ])
}

tick_labels <- function(ticks, unit) {
  marks <- if (unit == "year") "" else ","
  spelled <- format(ticks, big.mark = marks, decimal.mark = ".", scientific = FALSE, trim = TRUE)
  paste0(spelled, sub("year", "", unit))
}

# `...` are graphical parameters of plot(), which override the chart's own.
draw_chart <- function(chart, ...) {
  frame <- list(
    x = chart$x_range, y = chart$y_range, type = "n", axes = FALSE, main = chart$title,
    xlab = chart$x_label, ylab = chart$y_label, sub = chart$note,
    ylim = if (!is.null(chart$rows)) c(length(chart$rows) + 0.4, 0.6)
  )
  frame <- utils::modifyList(frame, list(...))
  key <- legend_of(chart)
  labels <- chart$rows %||% tick_labels(pretty(frame$ylim %||% frame$y), chart$y_unit)
  left <- min(lines_wide(labels), 0.45 * graphics::par("fin")[[1]] / graphics::par("csi")) + 1.2
  old <- graphics::par(mar = c(4 + 1.2 * length(frame$sub), left + 1.6 * nzchar(frame$ylab), 4, 2))
  on.exit(restore_margins(old))
  do.call(graphics::plot, utils::modifyList(frame, list(main = "", xlab = "", ylab = "", sub = "")))
  draw_axes(chart)
  graphics::title(main = frame$main, adj = 0, line = 2.4, cex.main = frame$cex.main %||% 1.1)
  graphics::title(xlab = frame$xlab, line = 2.5)
  graphics::title(ylab = frame$ylab, line = left + 0.2)
  graphics::title(sub = frame$sub, line = 3.8, col.sub = "grey35", cex.sub = 0.9)
  for (mark in chart$marks) draw_mark(mark)
  if (nrow(key) > 0) draw_legend(key)
}

# The coordinates stay where they were drawn, so that abline() and the like can add to the chart.
restore_margins <- function(old) {
  drawn <- graphics::par("plt", "usr")
  graphics::par(old)
  per_unit <- rep(diff(drawn$usr)[-2] / diff(drawn$plt)[-2], each = 2)
  graphics::par(usr = drawn$usr + (graphics::par("plt") - drawn$plt) * per_unit)
}

lines_wide <- function(labels) max(graphics::strwidth(labels, "inches")) / graphics::par("csi")

draw_axes <- function(chart) {
  across <- chart$x_ticks %||% graphics::axTicks(1)
  up <- if (is.null(chart$rows)) graphics::axTicks(2) else seq_along(chart$rows)
  graphics::abline(v = across, h = up, col = "grey93")
  labelled <- function(side, at, labels) {
    graphics::axis(side, at, labels, tick = FALSE, las = 1, line = -0.4, col.axis = "grey25",
                   gap.axis = c(1, -1)[[side]])
  }
  labelled(1, across, names(across) %||% tick_labels(across, chart$x_unit))
  labelled(2, up, chart$rows %||% tick_labels(up, chart$y_unit))
}

draw_mark <- function(mark) {
  style <- mark_styles[mark$kind, ]
  edges <- graphics::par("usr")
  within <- function(values, ends) pmin(pmax(values, min(ends)), max(ends))
  at <- mark$at
  switch(mark$kind,
    line = graphics::lines(at$x, at$y, col = mark$colour, lwd = style$lwd),
    block = graphics::rect(at$x, at$y, at$x1, at$y1, col = mark$colour, border = NA),
    point = ,
    cross = graphics::points(at$x, at$y, pch = style$pch, col = mark$colour, lwd = style$lwd,
                             cex = 0.8),
    graphics::segments(
      within(at$x, edges[1:2]), within(at$y, edges[3:4]), within(at$x1, edges[1:2]),
      within(at$y1, edges[3:4]), col = mark$colour, lty = style$lty, lwd = style$lwd, lend = "butt"
    )
  )
}

# In one row above the chart, made smaller if it would not fit.
draw_legend <- function(key) {
  edges <- graphics::par("usr")
  place <- function(cex, plot) {
    graphics::legend(
      edges[[1]], edges[[4]], key$name, col = key$colour, pch = key$pch, lty = key$lty,
      lwd = pmin(key$lwd, 5), horiz = TRUE, yjust = 0, bty = "n", xpd = NA, cex = cex, plot = plot,
      text.width = graphics::strwidth(paste0(key$name, "  "), cex = cex), seg.len = 1.5,
      x.intersp = 0.5
    )
  }
  place(0.9 * min(1, diff(edges[1:2]) / place(0.9, FALSE)$rect$w), TRUE)
}

chart_as_ggplot <- function(chart) {
  key <- legend_of(chart)
  labels <- function(unit) function(ticks) tick_labels(ticks, unit)
  heights <- if (is.null(chart$rows)) {
    ggplot2::scale_y_continuous(labels = labels(chart$y_unit))
  } else {
    ggplot2::scale_y_reverse(breaks = seq_along(chart$rows), labels = chart$rows, expand = c(0, 0))
  }
  looks <- list(shape = key$pch, linetype = key$lty, linewidth = pmin(key$lwd, 5) / 2.5)
  ggplot2::ggplot() + lapply(chart$marks, mark_as_layer) + heights +
    ggplot2::scale_x_continuous(breaks = chart$x_ticks %||% ggplot2::waiver(),
                                labels = names(chart$x_ticks) %||% labels(chart$x_unit)) +
    ggplot2::expand_limits(x = chart$x_range, y = chart$y_range) +
    ggplot2::scale_colour_manual(NULL, values = stats::setNames(key$colour, key$name),
                                 breaks = key$name,
                                 guide = ggplot2::guide_legend(override.aes = looks)) +
    ggplot2::labs(title = chart$title, x = chart$x_label, y = chart$y_label, caption = chart$note) +
    ggplot2::theme_minimal() +
    ggplot2::theme(legend.position = "top", legend.justification = "left",
                   panel.grid.minor = ggplot2::element_blank(),
                   plot.margin = ggplot2::margin(6, 18, 6, 6))
}

mark_as_layer <- function(mark) {
  if (mark$kind == "block") {
    return(ggplot2::annotate("rect", xmin = mark$at$x, xmax = mark$at$x1, ymin = mark$at$y,
                             ymax = mark$at$y1, fill = mark$colour))
  }
  style <- mark_styles[mark$kind, ]
  columns <- list(x = quote(x), y = quote(y))
  if (mark$kind %in% c("bar", "rule")) columns <- c(columns, xend = quote(x1), yend = quote(y1))
  columns$colour <- mark$name
  looks <- if (is.na(style$pch)) {
    list(linetype = style$lty, linewidth = style$lwd / 2.5)
  } else {
    list(shape = style$pch, stroke = style$lwd / 2)
  }
  if (is.null(mark$name)) looks$colour <- mark$colour
  geom <- switch(mark$kind, line = ggplot2::geom_path, point = , cross = ggplot2::geom_point,
                 ggplot2::geom_segment)
  do.call(geom, c(list(do.call(ggplot2::aes, columns), mark$at), looks))
}
