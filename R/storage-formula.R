# The portable form of a formula's derived terms and subset.

encode_formula <- function(derived) {
  if (is.null(derived)) return(NULL)
  terms <- lapply(unname(derived$terms), function(term) {
    replace(term, "sources", list(encode_schema(term$sources)))
  })
  list(terms = terms, subset = derived$subset)
}

decode_formula <- function(record) {
  if (is.null(record)) return(NULL)
  subset <- field(record, "subset")
  text_fields(list(subset), "the subset's words", allow_null = TRUE)
  list(terms = lapply(field(record, "terms"), decode_derived_term), subset = subset)
}

decode_derived_term <- function(record) {
  sources <- decode_schema(field(record, "sources"))
  expression <- field(record, "expression")
  insist(is_sound(expression, schema_names(sources)), "an expression is unknown")
  list(name = text_fields(list(field(record, "name")), "the terms' names"), expression = expression,
       sources = sources, is_factor = flag_field(field(record, "is_factor"), "is_factor"))
}
