# In a knitted document, a table is a table and a verdict is paragraphs. All else prints as usual.

#' @exportS3Method knitr::knit_print
knit_print.claimband_result <- function(x, ...) {
  if (!is.data.frame(x)) return(NextMethod())
  knitted(x, attr(x, "verdict"))
}

#' @exportS3Method knitr::knit_print
knit_print.claimband_report <- function(x, ...) knitted(x$summary, report_paragraphs(x))

knitted <- function(table, paragraphs) {
  columns <- lapply(as.list(table), function(values) {
    if (is.numeric(values)) ifelse(is.na(values), "\u2013", as_amount(values)) else literal(values)
  })
  if (!is.null(columns$segment)) columns <- columns[union("segment", names(columns))]
  is_numeric <- vapply(as.list(table)[names(columns)], is.numeric, NA)
  lines <- knitr::kable(data.frame(columns, check.names = FALSE), "pipe", row.names = FALSE,
                        col.names = literal(names(columns)), align = ifelse(is_numeric, "r", "l"))
  blocks <- c(paste(lines, collapse = "\n"), literal(paragraphs))
  knitr::asis_output(paste0("\n\n", paste(blocks, collapse = "\n\n"), "\n\n"))
}

# A level's name is the user's text, and not Markdown or HTML. kable() sees to the bar itself.
literal <- function(text) gsub("([][\\\\`*_<>&$~^@#])", "\\\\\\1", squeezed(as.character(text)))
