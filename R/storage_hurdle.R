# The portable form of a hurdle model.

outlook_fields <- c("probability", "location", "scale")

#' @export
encode_calibration.claimband_hurdle <- function(fit) {
  scored <- fit$calibration
  if (is.null(scored)) return(list(calibration = NULL))
  rows <- c(unclass(scored$forecast)[outlook_fields], list(y = scored$y))
  list(calibration = c(lapply(rows, new_array), encode_scope(scored$scope)))
}

decode_hurdle <- function(record, path) {
  shape <- field(record, "options")[["shape"]] %||% "central"
  model <- python_call("claimband.load", normalizePath(path))
  fit <- holding_python_model(model, hurdle_class, shape = shape)
  scored <- field(record, "calibration")
  if (is.null(scored)) return(fit)
  y <- double_fields(field(scored, "y"), "the calibration outcomes")
  rows <- lapply(outlook_fields, function(name) double_fields(field(scored, name), name, length(y)))
  knots <- double_fields(field(record, "shape"), "the shape", length(shape_logits))
  outlook <- do.call(new_outlook, c(rows, list(knots)))
  with_calibration(fit, new_calibration(outlook, y, NULL, decode_scope(scored, length(y))))
}
