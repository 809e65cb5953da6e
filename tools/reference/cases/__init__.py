"""The cases' random inputs. All are drawn from one stream, so a new case goes last, or those after it would change."""
