# A report's tables as one workbook. inst/workbook.csv lays out its sheets, for Python too.

# The most characters that Excel keeps in a cell.
workbook_cell_length <- 32767
# A line of text is so many points high, and Excel allows no row of more lines than this.
workbook_line_height <- 15
workbook_most_lines <- 27
# Wrapping at spaces leaves the end of a line empty.
workbook_line_fill <- 0.9

check_workbook <- function(path) {
  check_target(path)
  if (!grepl("[.]xlsx$", path, ignore.case = TRUE)) {
    abort("Cannot write '", path, "': a workbook's name must end in .xlsx.")
  }
  require_package("openxlsx", "A workbook")
}

write_workbook <- function(path, report, heading, record, backtest, monitor) {
  headed <- function(name, text) stats::setNames(text, rep(name, length(text)))
  about <- c(heading, headed("Caution", report$cautions), headed("Verdict", report$verdict),
             headed("Guarantee", report$guarantee), headed("\u03b1", sprintf("%g", report$alpha)),
             record)
  tables <- Filter(Negate(is.null), list(
    About = data.frame(name = names(about), value = unname(about)),
    Summary = report$summary,
    Coverage = report$cells,
    `Actual against expected` = report$ratios,
    Totals = report$totals,
    `Other levels` = report$levels,
    Widths = data.frame(label = names(report$widths), width = unname(report$widths)),
    Backtest = if (!is.null(backtest)) as.data.frame(backtest),
    Monitor = if (!is.null(monitor)) as.data.frame(monitor)
  ))
  layout <- utils::read.csv(system.file("workbook.csv", package = "claimband"))
  book <- openxlsx::createWorkbook(creator = "claimband")
  for (name in names(tables)) {
    columns <- layout[layout$sheet == name & layout$column %in% names(tables[[name]]), ]
    add_sheet(book, name, tables[[name]], columns)
  }
  write_whole(path, function(partial) {
    # openxlsx writes column widths with R's decimal mark.
    before <- options(OutDec = ".")
    on.exit(options(before))
    saved <- openxlsx::saveWorkbook(book, partial, overwrite = TRUE, returnValue = TRUE)
    insist(isTRUE(saved), "the workbook could not be saved")
  })
}

add_sheet <- function(book, name, table, columns) {
  values <- lapply(as.list(table)[columns$column], cell_values)
  rows <- 1 + seq_len(nrow(table))
  openxlsx::addWorksheet(book, name)
  openxlsx::writeData(book, name, stats::setNames(data.frame(values), columns$heading))
  for (j in seq_along(values)) {
    for (i in which(is.infinite(values[[j]]))) { # It would show as an error.
      openxlsx::writeData(book, name, as.character(values[[j]][[i]]), j, 1 + i)
    }
    is_text <- columns$format[[j]] == "@"
    style <- openxlsx::createStyle(numFmt = if (is_text) "TEXT" else columns$format[[j]],
                                   wrapText = is_text, valign = "top")
    openxlsx::addStyle(book, name, style, rows, j)
    header <- openxlsx::createStyle(textDecoration = "bold", border = "bottom", wrapText = TRUE,
                                    halign = if (is_text) "left" else "right")
    openxlsx::addStyle(book, name, header, 1, j)
  }
  openxlsx::setColWidths(book, name, seq_along(values), columns$width)
  openxlsx::setRowHeights(book, name, c(1, rows), row_heights(values, columns))
  openxlsx::freezePane(book, name, firstRow = TRUE)
}

# Room for wrapped text, which not every spreadsheet makes by itself. The header is the first row.
row_heights <- function(values, columns) {
  lines <- Map(function(cells, heading, width) {
    text <- c(heading, if (is.character(cells)) cells else character(length(cells)))
    ceiling(nchar(text) / (workbook_line_fill * width))
  }, unname(values), columns$heading, columns$width)
  workbook_line_height * pmin(do.call(pmax, c(lines, 1, na.rm = TRUE)), workbook_most_lines)
}

# Text is written as text, so one that starts with = is no formula. XML cannot hold control codes.
cell_values <- function(values) {
  if (is.logical(values)) return(c("no", "yes")[1 + values])
  if (!is.character(values)) return(replace(values, is.na(values), NA))
  text <- gsub("[\001-\010\013\014\016-\037]", "\ufffd", as_utf8(values))
  if (any(nchar(text) > workbook_cell_length, na.rm = TRUE)) {
    abort("A cell holds at most ", with_commas(workbook_cell_length), " characters.")
  }
  replace(text, text %in% "", NA)
}
