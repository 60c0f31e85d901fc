# The segments that a validation looks at, and what calibration can say of each. Segments are a
# named list of row numbers.

risk_title <- "Predicted risk, in tenths"

# Rarer levels are pooled, so that a factor's table stays readable.
segment_most_levels <- 20
# A number with no more values than this is shown value by value.
segment_most_values <- 8
# Other numbers are binned into quintiles.
segment_number_bands <- 5
# From here, four significant digits would need an exponent.
segment_whole_from <- 1e4
# Predicted risk is judged by decile, as in a lift chart.
segment_risk_bands <- 10

lower_quantiles <- function(values, probs) sort(values)[floor((length(values) - 1) * probs) + 1]

# Up to `parts` ranges of about equal size, each labelled with its ends.
bands <- function(values, parts, dates = FALSE) {
  show <- function(value) {
    if (dates) return(format(as.Date(floor(value), origin = "1970-01-01")))
    if (abs(value) >= segment_whole_from) with_commas(value) else sprintf("%.4g", value)
  }
  ordered <- sort(values)
  edges <- unique(ordered)
  if (length(edges) > max(parts, segment_most_values)) {
    edges <- unique(lower_quantiles(ordered, seq_len(parts) / parts))
  }
  ends <- findInterval(edges, ordered)
  lows <- ordered[c(0, ends)[seq_along(ends)] + 1]
  names <- as.character(Map(function(low, high) {
    paste(vapply(unique(c(low, high)), show, ""), collapse = " to ")
  }, lows, edges))
  band <- findInterval(values, edges, left.open = TRUE) + 1
  if (anyNA(band)) names <- c(names, missing_label)
  places <- match(names, unique(names)) # Narrow bands can share a label.
  rows_by_code(places[replace(band, is.na(band), length(names))], unique(names))
}

# factor() would turn every code into text first.
rows_by_code <- function(codes, labels) {
  split(seq_along(codes), structure(as.integer(codes), levels = labels, class = "factor"))
}

# A number by quintile; a factor by level, with any beyond the commonest pooled.
segments_of <- function(values, as_factor = FALSE, most_levels = segment_most_levels) {
  if (holds_numbers(values) && !as_factor) {
    numbers <- as_numbers(values, seq_along(values), "A factor")
    return(bands(numbers, segment_number_bands, holds_dates(values)))
  }
  found <- factorize(values)
  sizes <- tabulate(found$codes, length(found$labels))
  shown <- sort(utils::head(order(-sizes), min(most_levels, sum(sizes > 0))))
  labels <- replace(found$labels, is.na(found$labels), missing_label)[shown]
  segments <- rows_by_code(match(found$codes, shown), labels)
  rest <- which(!found$codes %in% shown)
  if (length(rest) > 0) {
    segments[[sprintf("(%d rarer levels)", sum(sizes > 0) - most_levels)]] <- rest
  }
  segments
}

# One way to divide the policies. Its `remedy` names the column that calibration could group by.
new_section <- function(title, segments, guaranteed = FALSE, remedy = NULL, column = NULL) {
  list(title = title, segments = segments, guaranteed = guaranteed, remedy = remedy,
       column = column)
}

# For each column that the model reads, and each of `by`: whether it is a factor.
rating_factors <- function(object, frame, by = NULL) {
  known <- vapply(read_columns_of(object), is_category, NA)
  known <- known[names(known) %in% setdiff(names(frame), object$layout$counts)]
  more <- setdiff(as_utf8(by), names(known))
  c(known, vapply(more, function(name) !holds_numbers(as_series(name, frame, "by")), NA))
}

# By predicted risk, by each rating factor, and by what calibration grouped.
sections_of <- function(object, seen, risk, by) {
  frame <- seen$policies$raw
  scope <- object$calibration$scope
  factors <- rating_factors(object, frame, by)
  grouped <- group_columns(scope)
  protected <- intersect(scope$protected$column, names(frame))
  c(
    # Rounded, so that Python's last digits put no policy in another tenth.
    list(new_section(risk_title, bands(round_bits(risk), segment_risk_bands))),
    lapply(setdiff(names(factors), grouped), function(name) {
      new_section(paste("Rating factor:", name), segments_of(frame[[name]], factors[[name]]),
                  remedy = list(factor = sprintf("'%s'", name), by_number = !factors[[name]]),
                  column = name)
    }),
    unname(Map(function(name, rows) {
      labels <- factor(rows$labels[rows$codes], stats::na.omit(rows$labels))
      new_section(paste("Calibration groups:", name), segments_of(labels), TRUE)
    }, replace(grouped, is.na(grouped), "as given"), seen$labelled)),
    lapply(protected, function(name) {
      new_section(paste("Protected:", name), segments_of(frame[[name]], TRUE), TRUE)
    })
  )
}

# A function of some rows: the size of one calibration sample whose noise would move their coverage
# as much.
calibration_luck <- function(scored, seen, given_claim) {
  frame <- seen$policies$raw
  protected <- intersect(scored$scope$protected$column, names(frame))
  past <- c(list(one_group(length(scored$y))), scored$scope$groups,
            list(scored$scope$protected)[seq_along(protected)])
  new <- c(list(one_group(nrow(frame))), seen$labelled, lapply(protected, read_groups, frame))
  inverses <- Map(function(past, new) {
    sizes <- group_sizes(scored, past, given_claim)[match(new$labels, past$labels)]
    # A group with no scores has infinite bounds, in which there is no noise.
    ifelse(is.na(sizes) | sizes == 0, 0, 1 / sizes)
  }, past, new)
  function(rows) {
    1 / max(mapply(function(groups, inverse) {
      codes <- groups$codes[rows]
      sum((tabulate(codes, length(inverse)) / length(codes))^2 * inverse)
    }, new, inverses))
  }
}

# `f(section, label, rows)` for each segment of each section.
each_segment <- function(sections, f) {
  unname(do.call(c, lapply(sections, function(section) {
    Map(f, list(section), names(section$segments), section$segments)
  })))
}
