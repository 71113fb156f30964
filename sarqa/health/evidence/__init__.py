"""The rules that ask what one product shows about its radar.

Each rule looks at a few signs, and compares them with their usual values on the product's patch.
It finds something wrong, clears the radar of that fault, or cannot tell.
"""
