"""What users write as text: expressions, conditions and formulas."""
