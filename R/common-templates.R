# The Mustache templates that R and Python share, and the way both spell a figure in them.

render_template <- function(name, view) {
  paths <- list.files(system.file("templates", package = "claimband"), full.names = TRUE)
  texts <- lapply(paths, function(path) paste0(readLines(path), "\n", collapse = ""))
  names(texts) <- sub("[.].*", "", basename(paths))
  whisker::whisker.render(texts[[name]], view, texts[c("band", "coverage", "ratios")])
}

# Fill a template of plain text, in which a blank line ends a paragraph.
render_paragraphs <- function(name, view) {
  paragraphs <- squeezed(strsplit(render_template(name, view), "\n\n+")[[1]])
  paragraphs[nzchar(paragraphs)]
}

squeezed <- function(text) trimws(gsub("\\s+", " ", text))

as_percent <- function(share) ifelse(is.na(share), "\u2013", sprintf("%.1f%%", 100 * share))

level_of <- function(alpha) sprintf("%g%%", 100 * (1 - alpha))

as_amount <- function(amount) {
  spelled <- ifelse(abs(amount) >= 100, with_commas(amount), sprintf("%.3g", amount + 0))
  replace(spelled, is.infinite(amount), "\u221e")
}

as_times <- function(ratio) ifelse(is.finite(ratio), sprintf("%.2f", ratio), "\u2013")

# Equally long columns as a template's list of rows.
as_rows <- function(columns) .mapply(list, columns, NULL)
