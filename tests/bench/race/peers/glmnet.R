# Usage: Rscript glmnet.R FOLDER FAMILY
# Reads a problem from the folder, then fits it for each threshold on standard input. The file
# "answer" gets the seconds, and each fit's intercept and coefficients.
options(warn = -1)
suppressMessages(library(glmnet))
glmnet.control(fdev = 0, devmax = 1) # Never cut the path short.

arguments <- commandArgs(trailingOnly = TRUE)
in_folder <- function(name) file.path(arguments[1], name)
numbers <- function(name) readBin(in_folder(name), "double", file.size(in_folder(name)) / 8)

shape <- numbers("shape")
A <- if (file.exists(in_folder("starts"))) {
  sparseMatrix(
    i = numbers("indices"), p = numbers("starts"), x = numbers("values"),
    dims = shape, index1 = FALSE
  )
} else {
  matrix(numbers("values"), shape[1], shape[2])
}
family <- arguments[2]
b <- if (family %in% c("binomial", "multinomial")) factor(numbers("b")) else numbers("b")
lambda <- numbers("lambda")
settings <- numbers("settings")

# From a cold start at a small penalty the multinomial fit can cycle, so it gets a short path.
if (family == "multinomial") lambda <- lambda * 10^seq(4, 0, by = -0.5)

fit <- function(A, b, threshold, passes = 1e8) {
  glmnet(
    A, b, family,
    lambda = lambda, alpha = settings[1], intercept = settings[2] == 1,
    lower.limits = settings[3], standardize = FALSE, thresh = threshold, maxit = passes
  )
}

coefficients_of <- function(model) {
  if (family != "multinomial") return(as.vector(coef(model)))
  unlist(lapply(coef(model), function(class) class[, ncol(class)]), use.names = FALSE)
}

# R loads functions on their first call, so it needs a warm-up of its own.
head_rows <- seq_len(min(400, shape[1]))
invisible(try(coefficients_of(fit(A[head_rows, ], b[head_rows], 1e-2, 100)), silent = TRUE))

input <- file("stdin", "r")
repeat {
  invisible(gc())
  cat("ready\n")
  threshold <- as.numeric(readLines(input, 1))
  if (length(threshold) == 0) break
  start <- Sys.time()
  model <- fit(A, b, threshold)
  seconds <- as.numeric(Sys.time() - start, units = "secs")
  writeBin(c(seconds, coefficients_of(model)), in_folder("answer"))
}
