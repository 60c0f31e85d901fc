#' A public portfolio
#'
#' It is downloaded on first use from a fixed commit, checked against its hash, and kept in
#' `tools::R_user_dir("claimband", "cache")`, which is safe to delete.
#'
#' `"mtpl"` and `"crop"` are from Graziadei et al. (MIT licence). The others are from Dutang and
#' Charpentier's CASdatasets (GPL 2 or later): `"ausautoBI8999"`, `"ausprivauto0405"`, `"freMPL1"`,
#' `"pg15training"`, `"pg16trainpol"`, `"pg16trainclaim"`, `"pg17trainpol"`, `"pg17trainclaim"`,
#' `"swautoins"`, `"swmotorcycle"`, `"usprivautoclaim"` and `"usworkcomp"`; and the tables of large
#' claims `"danishuni"`, `"freMTPL2sev"`, `"norfire"` and `"SOAGMI"`.
#'
#' @param name One of those.
#' @param folder Read it from here, and download nothing.
#' @param mirror The address of a folder of the same files, to download from in place of GitHub.
#' @return The table as published, as a data frame.
#' @examplesIf interactive() || nzchar(Sys.getenv("CLAIMBAND_DATA"))
#' head(load_data("swautoins"))
#' @export
load_data <- function(name, folder = Sys.getenv("CLAIMBAND_DATA"), mirror = NULL) {
  known <- utils::read.csv(system.file("portfolios.csv", package = "claimband"))
  entry <- known[known$name == check_choice("name", name, known$name), ]
  path <- if (nzchar(folder %||% "")) local_copy(folder, entry) else cached_copy(entry, mirror)
  as.data.frame(switch(sub(".*[.]", "", path),
    csv = utils::read.csv(path, encoding = "UTF-8"),
    rds = readRDS(path),
    local(get(load(path)))
  ))
}

is_published <- function(path, entry) {
  file.exists(path) && digest::digest(file = path, algo = "sha256") == entry$sha256
}

# The folder may hold the file itself, a clone of its source, or a folder for each source.
local_copy <- function(folder, entry) {
  places <- c(entry$path, file.path(c(entry$source, "data"), entry$path), basename(entry$path))
  path <- Find(file.exists, file.path(folder, places))
  if (is.null(path)) abort("'", folder, "' has no ", entry$path, ". Save it there from ", entry$url)
  if (!is_published(path, entry)) {
    warn("data_differs", "'", path, "' is not the published file, so results may differ from ours.")
  }
  path
}

cached_copy <- function(entry, mirror) {
  path <- file.path(tools::R_user_dir("claimband", "cache"), basename(entry$path))
  if (is_published(path, entry)) return(path)
  url <- if (is.null(mirror)) entry$url else paste0(sub("/*$", "/", mirror), basename(path))
  advice <- "Save it in a folder, and give that as folder or CLAIMBAND_DATA."
  fetched <- tempfile()
  on.exit(unlink(fetched))
  complaint <- download_complaint(url, fetched)
  if (!is_published(fetched, entry)) {
    if (!is.null(complaint)) abort("Cannot download ", url, " (", complaint, "). ", advice)
    abort("What came from ", url, " is not the published file. ", advice)
  }
  dir.create(dirname(path), recursive = TRUE, showWarnings = FALSE)
  write_whole(path, function(partial) insist(file.append(partial, fetched), "the disk is full"))
  path
}

# Download, and give what R said against it, if anything. Only the file's hash tells whether that
# mattered: on Windows the method "wininet" always warns, and then works.
download_complaint <- function(url, destination) {
  said <- character()
  note <- function(condition) said <<- c(said, squeezed(conditionMessage(condition)))
  tryCatch(
    suppressWarnings(withCallingHandlers(
      utils::download.file(url, destination, mode = "wb", quiet = TRUE), warning = note
    )),
    error = note
  )
  if (length(said) > 0) paste(unique(said), collapse = "; ")
}
