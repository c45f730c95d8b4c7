
/* The selection of distinct set `index`. */
static inline const rpsopt_selection *rpsopt_selection_at(uint32_t index)
{
    (void)rpsopt_sps_sets;
    (void)rpsopt_inline_sets;
    (void)rpsopt_sps_long_term;
    return &rpsopt_selections[index];
}
