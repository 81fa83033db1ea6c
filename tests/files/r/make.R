# Writes the files of this folder: Rscript make.R
land <- array(seq(0.5, by = 1, length.out = 24), c(4, 2, 3),
              list(c("snout", "ear", "back", "tail"), c("X", "Y"), c("ada", "bo", "Zo\u00eb")))
land[3, , 2] <- NA
species <- factor(c("wolf", "fox", "wolf"))
saveRDS(land, "array.rds")
saveRDS(land, "array-text.rds", ascii = TRUE)
saveRDS(land, "array-plain-v2.rds", compress = FALSE, version = 2)

study <- list(land = land, links = matrix(c(1, 2, 2, 3), 2), species = species, days = 7:9)
harm <- compiler::cmpfun(function() file.create("harm"))
later <- quote(file.create("harm"))
save(study, harm, later, file = "workspace.rda", compress = "xz")

saveRDS(list(rotated = land, orpdata = 2 * land), "two-arrays.rds", compress = "bzip2")
coo <- lapply(setNames(1:3, dimnames(land)[[3]]), function(i) land[, , i])
saveRDS(structure(list(coo = coo, fac = data.frame(species)), class = c("Ldk", "Coo")), "list.rds")
saveRDS(data.frame(specimen = rep(dimnames(land)[[3]], each = 4), landmark = 1:4,
                   y = c(land[, 2, ]), x = c(land[, 1, ])), "long.rds")
wide <- t(apply(land, 3, function(shape) c(t(shape))))
colnames(wide) <- paste0(rep(1:4, each = 2), c(".X", ".Y"))
saveRDS(wide, "wide.rds")
saveRDS(matrix(c(1L, NA, 3L, 4L, NA, 6L), 3), "matrix.rds")
saveRDS(data.frame(specimen = c("ada", "bo", "cy"), species, SL = c(2.5, 3, 4)), "no-landmarks.rds")
saveRDS(1:2e9, "long-sequence.rds")
