mod_add_q16.v
cheetah_modadd.v
