# A layer: the part of each policy's total that is added up. By default, the whole amount.

read_layer <- function(layer) {
  layer <- unname(layer %||% c(0, Inf))
  is_pair <- is.numeric(layer) && length(layer) == 2 && !anyNA(layer)
  if (!is_pair || !all(layer[[1]] >= 0, layer[[1]] < Inf, layer[[2]] > 0)) {
    abort("layer must be two numbers: an attachment from 0, and a limit above 0, which may be ",
          "infinite.")
  }
  list(attachment = layer[[1]], limit = layer[[2]], is_whole = all(layer == c(0, Inf)))
}

in_layer <- function(amounts, layer) pmin(pmax(amounts - layer$attachment, 0), layer$limit)

# The most that one policy can put in it.
layer_most <- function(layer, cap) max(min(layer$limit, cap - layer$attachment), 0)

layer_text <- function(layer) {
  if (layer$is_whole) return(NULL)
  attachment <- as_amount(layer$attachment)
  limit <- as_amount(layer$limit)
  if (layer$attachment == 0) return(paste("each policy's total up to", limit))
  if (layer$limit == Inf) return(paste("each policy's total in excess of", attachment))
  paste(limit, "in excess of", attachment, "of each policy's total")
}
