"""Making a profile from a lab's own long measurements (Nguyen et al., S1.1 and Figure 2)."""
