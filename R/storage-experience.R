# The portable form of the rows that set a hurdle's level. Loading sets it again from them.

optional_array <- function(values) if (!is.null(values)) new_array(values)

encode_rows <- function(forecast, y) {
  lapply(c(unclass(forecast)[hurdle_forecast_fields], list(y = y)), new_array)
}

decode_rows <- function(record, knots, what) {
  y <- double_fields(field(record, "y"), paste("the", what, "outcomes"))
  columns <- lapply(hurdle_forecast_fields, function(name) {
    double_fields(field(record, name), name, length(y))
  })
  forecast <- do.call(new_hurdle_forecast, c(columns, list(knots)))
  valid <- forecast$probability > 0 & forecast$probability <= 1 & forecast$scale > 0 & y >= 0
  insist(all(valid), paste("a", what, "row is impossible"))
  list(forecast = forecast, y = y)
}

# An array that format 2 lacks, with a number from 0 for each row.
optional_amounts <- function(record, name, rows) {
  if (is.null(record[[name]])) return(NULL)
  values <- double_fields(record[[name]], name, rows)
  insist(all(values >= 0), paste(name, "is negative"))
  values
}

encode_experience <- function(experience) {
  if (is.null(experience)) return(NULL)
  c(encode_rows(experience$forecast, experience$uncapped), encode_scope(experience$scope),
    list(exposure = optional_array(experience$exposure), held_out = experience$held_out))
}

decode_experience <- function(record, knots) {
  rows <- decode_rows(record, knots, "level-setting")
  count <- length(rows$y)
  held_out <- whole_field(field(record, "held_out"), "the number of held-out rows")
  insist(held_out < count, "all the experience is held out")
  new_experience(rows$forecast, rows$y, optional_amounts(record, "exposure", count),
                 decode_scope(record, count), held_out)
}

encode_tail_options <- function(options) {
  list(kind = options$kind %||% "bounded", ceiling = options$ceiling,
       training = if (!is.null(options$training)) lapply(options$training, new_array))
}

decode_tail_options <- function(record) {
  if (is.null(record)) return(NULL)
  kind <- one_of(field(record, "kind"), c("auto", "pareto", "bounded"), "the tail is unknown")
  ceiling <- field(record, "ceiling")
  insist(finite_field(ceiling %||% 1, "the ceiling") > 0, "the ceiling is not positive")
  claims <- field(record, "training")
  if (!is.null(claims)) {
    count <- length(double_fields(field(claims, "amounts"), "the training claims"))
    claims <- sapply(c("amounts", "location", "scale"), simplify = FALSE, function(name) {
      double_fields(field(claims, name), name, count)
    })
    insist(all(claims$amounts > 0 & claims$scale > 0), "a training claim is impossible")
  }
  list(kind = kind, ceiling = ceiling, training = claims)
}
